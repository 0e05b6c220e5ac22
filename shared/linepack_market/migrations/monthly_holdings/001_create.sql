CREATE TABLE monthly_holdings (
    month text COLLATE "C" NOT NULL,
    asep text COLLATE "C" NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    registered_kwh bigint NOT NULL,
    traded_kwh bigint NOT NULL,
    PRIMARY KEY (month, asep, "user")
);
