CREATE TABLE unbilled (
    ledger text COLLATE "C" NOT NULL,
    month text COLLATE "C" NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    position bigint NOT NULL,
    kind text COLLATE "C" NOT NULL,
    gas_day date,
    amount_gbp numeric NOT NULL,
    ids text NOT NULL,
    PRIMARY KEY (ledger, month, "user", position, kind)
);

CREATE TABLE months_to_bill (
    ledger text COLLATE "C" NOT NULL,
    month text COLLATE "C" NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    PRIMARY KEY (ledger, month, "user")
);

CREATE TABLE closed_ledgers (
    ledger text COLLATE "C" NOT NULL,
    first_month text NOT NULL,
    last_month text NOT NULL,
    first_position bigint NOT NULL,
    last_position bigint NOT NULL,
    bills_issued bigint NOT NULL,
    PRIMARY KEY (ledger)
);

CREATE TABLE invoiced (
    month text COLLATE "C" NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    position bigint NOT NULL,
    PRIMARY KEY (month, "user")
);

CREATE TABLE has_points (
    since_position bigint NOT NULL
);

CREATE TABLE early_invoices (
    "user" text COLLATE "C" NOT NULL,
    invoice_id text COLLATE "C" NOT NULL,
    month text NOT NULL,
    position bigint NOT NULL,
    PRIMARY KEY ("user", invoice_id)
);
