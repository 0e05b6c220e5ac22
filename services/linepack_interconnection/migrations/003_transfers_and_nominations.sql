CREATE TABLE top_premiums (
    point text COLLATE "C" NOT NULL,
    gas_year bigint NOT NULL,
    product text COLLATE "C" NOT NULL,
    first_day date NOT NULL,
    premium numeric NOT NULL,
    PRIMARY KEY (point, gas_year, product, first_day)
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
    cancelled boolean NOT NULL,
    PRIMARY KEY (transferor, transfer_id)
);

CREATE TABLE transferred (
    point text COLLATE "C" NOT NULL,
    gas_year bigint NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    transferor text COLLATE "C" NOT NULL,
    transfer_id text COLLATE "C" NOT NULL,
    first_day date NOT NULL,
    last_day date NOT NULL,
    quantity bigint NOT NULL,
    PRIMARY KEY (point, gas_year, "user", transferor, transfer_id)
);

CREATE TABLE flows (
    point text COLLATE "C" NOT NULL,
    gas_day date NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    counterparty text COLLATE "C" NOT NULL,
    latest_kwh bigint,
    nominated_kwh bigint,
    adjacent_kwh bigint,
    confirmed_kwh bigint NOT NULL,
    flowed text NOT NULL,
    since timestamptz,
    latest_document text,
    document text,
    version bigint,
    PRIMARY KEY (point, gas_day, "user", counterparty)
);

CREATE TABLE waiting_nominations (
    point text COLLATE "C" NOT NULL,
    gas_day date NOT NULL,
    deadline timestamptz NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    counterparty text COLLATE "C" NOT NULL,
    nominated_kwh bigint NOT NULL,
    document text,
    version bigint,
    PRIMARY KEY (point, gas_day, deadline, "user", counterparty)
);

CREATE TABLE documents (
    "user" text COLLATE "C" NOT NULL,
    document text COLLATE "C" NOT NULL,
    gas_day date NOT NULL,
    asep text COLLATE "C" NOT NULL,
    version bigint NOT NULL,
    PRIMARY KEY ("user", document, gas_day, asep)
);

CREATE TABLE open_days (
    point text COLLATE "C" NOT NULL,
    gas_day date NOT NULL,
    deadline timestamptz NOT NULL,
    PRIMARY KEY (point, gas_day)
);

CREATE TABLE allocations (
    point text COLLATE "C" NOT NULL,
    gas_day date NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    quantity_kwh bigint NOT NULL,
    PRIMARY KEY (point, gas_day, "user")
);

CREATE TABLE supplied_days (
    point text COLLATE "C" NOT NULL,
    gas_day date NOT NULL,
    PRIMARY KEY (point, gas_day)
);
