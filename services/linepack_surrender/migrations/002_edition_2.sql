CREATE TABLE declared_uses (
    gas_day date NOT NULL,
    asep text COLLATE "C" NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    bid_id text COLLATE "C" NOT NULL,
    used_kwh bigint NOT NULL,
    PRIMARY KEY (gas_day, asep, "user", bid_id)
);

CREATE TABLE declared_constraints (
    gas_day date NOT NULL,
    asep text COLLATE "C" NOT NULL,
    PRIMARY KEY (gas_day, asep)
);

CREATE TABLE constrained (
    gas_day date NOT NULL,
    asep text COLLATE "C" NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    quantity_kwh bigint NOT NULL,
    PRIMARY KEY (gas_day, asep, "user")
);

CREATE TABLE buy_backs (
    gas_day date NOT NULL,
    asep text COLLATE "C" NOT NULL,
    price numeric NOT NULL,
    quantity_kwh bigint NOT NULL,
    PRIMARY KEY (gas_day, asep, price)
);

CREATE TABLE left_editions (
    edition bigint NOT NULL,
    left_at timestamptz NOT NULL,
    PRIMARY KEY (edition)
);
