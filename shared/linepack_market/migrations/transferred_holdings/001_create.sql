CREATE TABLE transferred_holdings (
    month text COLLATE "C" NOT NULL,
    gas_day date NOT NULL,
    asep text COLLATE "C" NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    net_kwh bigint NOT NULL,
    PRIMARY KEY (month, gas_day, asep, "user")
);
