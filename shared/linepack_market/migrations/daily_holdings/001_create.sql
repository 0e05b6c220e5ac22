CREATE TABLE daily_holdings (
    gas_day date NOT NULL,
    asep text COLLATE "C" NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    allocated_kwh bigint NOT NULL,
    surrendered_kwh bigint NOT NULL,
    PRIMARY KEY (gas_day, asep, "user")
);
