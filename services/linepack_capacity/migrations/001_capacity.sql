CREATE TABLE users (
    "user" text COLLATE "C" NOT NULL,
    sanctioned boolean NOT NULL,
    terminated_at timestamptz,
    discontinuance_day date,
    PRIMARY KEY ("user")
);

CREATE TABLE aseps (
    asep text COLLATE "C" NOT NULL,
    reserve_price numeric NOT NULL,
    within_day_reserve_price numeric NOT NULL,
    interruptible_reserve_price numeric NOT NULL,
    PRIMARY KEY (asep)
);

CREATE TABLE monthly_holdings (
    month text COLLATE "C" NOT NULL,
    asep text COLLATE "C" NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    registered_kwh bigint NOT NULL,
    traded_kwh bigint NOT NULL,
    PRIMARY KEY (month, asep, "user")
);

CREATE TABLE daily_holdings (
    gas_day date NOT NULL,
    asep text COLLATE "C" NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    allocated_kwh bigint NOT NULL,
    surrendered_kwh bigint NOT NULL,
    PRIMARY KEY (gas_day, asep, "user")
);

CREATE TABLE bids (
    product text COLLATE "C" NOT NULL,
    first_day date NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    bid_id text COLLATE "C" NOT NULL,
    place text NOT NULL,
    round bigint NOT NULL,
    reducing boolean NOT NULL,
    quantity_kwh bigint NOT NULL,
    minimum_kwh bigint NOT NULL,
    price numeric NOT NULL,
    received_at timestamptz NOT NULL,
    position bigint NOT NULL,
    status text NOT NULL,
    allocated_kwh bigint NOT NULL,
    last_told text NOT NULL,
    PRIMARY KEY (product, first_day, "user", bid_id)
);

CREATE TABLE periods (
    gas_day date NOT NULL,
    ends_at timestamptz NOT NULL,
    PRIMARY KEY (gas_day)
);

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

CREATE TABLE interruptible_runs (
    gas_day date NOT NULL,
    PRIMARY KEY (gas_day)
);

CREATE TABLE curtailments (
    gas_day date NOT NULL,
    pool text COLLATE "C" NOT NULL,
    aseps text[] NOT NULL,
    factor numeric NOT NULL,
    PRIMARY KEY (gas_day, pool)
);
