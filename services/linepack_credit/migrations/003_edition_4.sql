CREATE TABLE assessed_days (
    gas_day date NOT NULL,
    PRIMARY KEY (gas_day)
);
