ALTER TABLE nominations ADD document text;

CREATE TABLE documents (
    "user" text COLLATE "C" NOT NULL,
    document text COLLATE "C" NOT NULL,
    gas_day date NOT NULL,
    asep text COLLATE "C" NOT NULL,
    version bigint NOT NULL,
    PRIMARY KEY ("user", document, gas_day, asep)
);

CREATE TABLE limits (
    "user" text COLLATE "C" NOT NULL,
    max_price numeric,
    max_quantity_kwh bigint,
    PRIMARY KEY ("user")
);

CREATE TABLE deliveries (
    gas_day date NOT NULL,
    asep text COLLATE "C" NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    quantity_kwh bigint NOT NULL,
    PRIMARY KEY (gas_day, asep, "user")
);

CREATE TABLE interruptible_runs (
    gas_day date NOT NULL,
    asep text COLLATE "C" NOT NULL,
    PRIMARY KEY (gas_day, asep)
);

CREATE TABLE curtailment_factors (
    gas_day date NOT NULL,
    asep text COLLATE "C" NOT NULL,
    position bigint NOT NULL,
    effective_from timestamptz NOT NULL,
    factor numeric NOT NULL,
    PRIMARY KEY (gas_day, asep, position)
);

CREATE TABLE recorded_days (
    gas_day date NOT NULL,
    PRIMARY KEY (gas_day)
);

CREATE TABLE top_prices (
    gas_day date NOT NULL,
    asep text COLLATE "C" NOT NULL,
    price numeric NOT NULL,
    PRIMARY KEY (gas_day, asep)
);

CREATE TABLE transfers (
    transferor text COLLATE "C" NOT NULL,
    transfer_id text COLLATE "C" NOT NULL,
    transferee text NOT NULL,
    place text NOT NULL,
    quantity_kwh bigint NOT NULL,
    first_day date NOT NULL,
    last_day date NOT NULL,
    confirm_by timestamptz NOT NULL,
    confirmed boolean NOT NULL,
    elected boolean NOT NULL,
    PRIMARY KEY (transferor, transfer_id)
);
