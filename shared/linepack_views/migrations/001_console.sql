-- One row for each result. `data` is as it was published, and the other columns are copied from it for look-up.
CREATE TABLE results (
    id text COLLATE "C" PRIMARY KEY,
    sequence text COLLATE "C" NOT NULL,
    position bigint NOT NULL,
    type text NOT NULL,
    time timestamptz NOT NULL,
    cause text NOT NULL,
    "user" text COLLATE "C",
    kind text,
    gas_day date,
    month text,
    place text,
    reference text COLLATE "C",
    price numeric,
    amount_gbp numeric,
    data text NOT NULL
);
CREATE INDEX ON results (type, sequence);
CREATE INDEX ON results (gas_day, type);
CREATE INDEX ON results ("user", month, type);
CREATE INDEX ON results (position, kind, price) WHERE type IN ('bid.allocated', 'bid.unsuccessful');

CREATE TABLE user_months (
    "user" text COLLATE "C" NOT NULL,
    month text NOT NULL,
    PRIMARY KEY ("user", month)
);

CREATE TABLE cursors (
    topic text NOT NULL,
    partition bigint NOT NULL,
    next_offset bigint NOT NULL,
    PRIMARY KEY (topic, partition)
);
