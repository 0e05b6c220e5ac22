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
