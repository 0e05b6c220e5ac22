CREATE TABLE invitations (
    month text COLLATE "C" NOT NULL,
    first_date date NOT NULL,
    second_date date NOT NULL,
    system_factor numeric NOT NULL,
    offered_kwh bigint NOT NULL,
    rounds_run bigint NOT NULL,
    PRIMARY KEY (month)
);

CREATE TABLE monthly_sales (
    month text COLLATE "C" NOT NULL,
    direction text COLLATE "C" NOT NULL,
    allocated_kwh bigint NOT NULL,
    daily_pence numeric NOT NULL,
    closed boolean NOT NULL,
    PRIMARY KEY (month, direction)
);

CREATE TABLE daily_amounts (
    gas_day date NOT NULL,
    direction text COLLATE "C" NOT NULL,
    forecast_kwh bigint NOT NULL,
    available_kwh bigint NOT NULL,
    PRIMARY KEY (gas_day, direction)
);

CREATE TABLE registrations (
    product text COLLATE "C" NOT NULL,
    first_day date NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    direction text COLLATE "C" NOT NULL,
    quantity_kwh bigint NOT NULL,
    PRIMARY KEY (product, first_day, "user", direction)
);

CREATE TABLE transfers (
    transferor text COLLATE "C" NOT NULL,
    transfer_id text COLLATE "C" NOT NULL,
    transferee text NOT NULL,
    direction text NOT NULL,
    quantity_kwh bigint NOT NULL,
    first_day date NOT NULL,
    last_day date NOT NULL,
    confirm_by timestamptz NOT NULL,
    confirmed boolean NOT NULL,
    elected boolean NOT NULL,
    PRIMARY KEY (transferor, transfer_id)
);

CREATE TABLE movements (
    month text COLLATE "C" NOT NULL,
    transferor text COLLATE "C" NOT NULL,
    transfer_id text COLLATE "C" NOT NULL,
    elected boolean NOT NULL,
    transferee text NOT NULL,
    direction text NOT NULL,
    quantity_kwh bigint NOT NULL,
    first_day date NOT NULL,
    last_day date NOT NULL,
    PRIMARY KEY (month, transferor, transfer_id, elected)
);

CREATE TABLE flows (
    gas_day date NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    input_kwh bigint NOT NULL,
    output_kwh bigint NOT NULL,
    bought_kwh bigint NOT NULL,
    sold_kwh bigint NOT NULL,
    ndm_deviation_kwh bigint NOT NULL,
    PRIMARY KEY (gas_day, "user")
);

CREATE TABLE prices (
    gas_day date NOT NULL,
    sap numeric NOT NULL,
    smp_buy numeric,
    smp_sell numeric,
    PRIMARY KEY (gas_day)
);

CREATE TABLE settlements (
    gas_day date NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    revision bigint NOT NULL,
    amount_gbp numeric NOT NULL,
    shortfall_gbp numeric NOT NULL,
    PRIMARY KEY (gas_day, "user")
);
