CREATE TABLE monthly_rates (
    month text COLLATE "C" NOT NULL,
    asep text COLLATE "C" NOT NULL,
    price numeric NOT NULL,
    PRIMARY KEY (month, asep)
);

CREATE TABLE notional_uses (
    gas_day date NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    bid_id text COLLATE "C" NOT NULL,
    used_kwh bigint NOT NULL,
    PRIMARY KEY (gas_day, "user", bid_id)
);
