CREATE TABLE limits (
    "user" text COLLATE "C" NOT NULL,
    max_price numeric,
    max_quantity_kwh bigint,
    PRIMARY KEY ("user")
);
