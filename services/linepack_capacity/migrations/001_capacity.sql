CREATE TABLE pools (
    gas_day date NOT NULL,
    first_asep text COLLATE "C" NOT NULL,
    aseps text[] NOT NULL,
    capability_kwh bigint NOT NULL,
    estimated_delivery_kwh bigint,
    possible_increase_kwh bigint NOT NULL,
    determined_kwh bigint NOT NULL,
    PRIMARY KEY (gas_day, first_asep)
);

CREATE TABLE nominations (
    gas_day date NOT NULL,
    asep text COLLATE "C" NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    quantity_kwh bigint NOT NULL,
    PRIMARY KEY (gas_day, asep, "user")
);

CREATE TABLE interruptible_holdings (
    gas_day date NOT NULL,
    asep text COLLATE "C" NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    quantity_kwh bigint NOT NULL,
    PRIMARY KEY (gas_day, asep, "user")
);

CREATE TABLE curtailments (
    gas_day date NOT NULL,
    pool text COLLATE "C" NOT NULL,
    aseps text[] NOT NULL,
    factor numeric NOT NULL,
    PRIMARY KEY (gas_day, pool)
);
