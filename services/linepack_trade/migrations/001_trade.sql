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

CREATE TABLE auctions (
    month text COLLATE "C" NOT NULL,
    effective_date date NOT NULL,
    first_date date,
    second_date date,
    rounds_run bigint NOT NULL,
    PRIMARY KEY (month)
);

CREATE TABLE zones (
    month text COLLATE "C" NOT NULL,
    zone text COLLATE "C" NOT NULL,
    relevant boolean NOT NULL,
    maximum_kwh bigint NOT NULL,
    merit_order text[] NOT NULL,
    unused_kwh bigint NOT NULL,
    given_kwh bigint NOT NULL,
    PRIMARY KEY (month, zone)
);

CREATE TABLE nodes (
    month text COLLATE "C" NOT NULL,
    asep text COLLATE "C" NOT NULL,
    zone text NOT NULL,
    recipient boolean NOT NULL,
    nodal_maximum_kwh bigint,
    unsold_kwh bigint NOT NULL,
    held_kwh bigint NOT NULL,
    allocated_kwh bigint NOT NULL,
    PRIMARY KEY (month, asep)
);

CREATE TABLE exchange_rates (
    month text COLLATE "C" NOT NULL,
    step bigint NOT NULL,
    recipient_zone text NOT NULL,
    donor_zone text NOT NULL,
    rate numeric NOT NULL,
    up_to_kwh bigint,
    PRIMARY KEY (month, step)
);

CREATE TABLE interests (
    month text COLLATE "C" NOT NULL,
    asep text COLLATE "C" NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    PRIMARY KEY (month, asep, "user")
);

CREATE TABLE surrender_notices (
    month text COLLATE "C" NOT NULL,
    asep text COLLATE "C" NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    position bigint NOT NULL,
    notified_kwh bigint NOT NULL,
    remaining_kwh bigint NOT NULL,
    PRIMARY KEY (month, asep, "user")
);
