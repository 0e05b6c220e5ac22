CREATE TABLE unsettled_days (
    "user" text COLLATE "C" NOT NULL,
    gas_day date NOT NULL,
    PRIMARY KEY ("user", gas_day)
);

CREATE TABLE invoice_issues (
    "user" text COLLATE "C" NOT NULL,
    month text COLLATE "C" NOT NULL,
    position bigint NOT NULL,
    invoice_id text NOT NULL,
    cancelled boolean NOT NULL,
    PRIMARY KEY ("user", month, position)
);

CREATE TABLE invoice_covers (
    "user" text COLLATE "C" NOT NULL,
    invoice_id text COLLATE "C" NOT NULL,
    gas_day date NOT NULL,
    before_gbp numeric NOT NULL,
    PRIMARY KEY ("user", invoice_id, gas_day)
);

CREATE TABLE cash_call_payments (
    "user" text COLLATE "C" NOT NULL,
    place bigint NOT NULL,
    amount_gbp numeric NOT NULL,
    number bigint NOT NULL,
    gas_day date,
    due timestamptz,
    reported_overdue boolean NOT NULL,
    PRIMARY KEY ("user", place)
);
