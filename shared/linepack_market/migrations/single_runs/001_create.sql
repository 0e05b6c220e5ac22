CREATE TABLE single_runs (
    product text COLLATE "C" NOT NULL,
    gas_day date NOT NULL,
    PRIMARY KEY (product, gas_day)
);
