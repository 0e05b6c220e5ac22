CREATE TABLE periods (
    gas_day date NOT NULL,
    ends_at timestamptz NOT NULL,
    PRIMARY KEY (gas_day)
);
