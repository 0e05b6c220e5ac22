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
