CREATE TABLE accounts (
    "user" text COLLATE "C" NOT NULL,
    secured_limit_gbp numeric NOT NULL,
    allowance_gbp numeric NOT NULL,
    uninvoiced_gbp numeric NOT NULL,
    unpaid_invoices_gbp numeric NOT NULL,
    cash_held_gbp numeric NOT NULL,
    calls_issued bigint NOT NULL,
    PRIMARY KEY ("user")
);

CREATE TABLE saps (
    gas_day date NOT NULL,
    sap numeric NOT NULL,
    PRIMARY KEY (gas_day)
);

CREATE TABLE user_days (
    gas_day date NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    imbalance_kwh bigint NOT NULL,
    charged_gbp numeric NOT NULL,
    invoiced_gbp numeric NOT NULL,
    PRIMARY KEY (gas_day, "user")
);

CREATE TABLE settled_months (
    month text COLLATE "C" NOT NULL,
    last_settled_day date NOT NULL,
    PRIMARY KEY (month)
);

CREATE TABLE invoices (
    "user" text COLLATE "C" NOT NULL,
    invoice_id text COLLATE "C" NOT NULL,
    month text NOT NULL,
    amount_gbp numeric NOT NULL,
    paid_gbp numeric NOT NULL,
    PRIMARY KEY ("user", invoice_id)
);

CREATE TABLE unpaid_cash_calls (
    "user" text COLLATE "C" NOT NULL,
    number bigint NOT NULL,
    gas_day date NOT NULL,
    due timestamptz NOT NULL,
    unpaid_gbp numeric NOT NULL,
    reported_overdue boolean NOT NULL,
    PRIMARY KEY ("user", number)
);
