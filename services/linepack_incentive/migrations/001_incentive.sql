CREATE TABLE throughputs (
    gas_day date NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    throughput_kwh bigint NOT NULL,
    PRIMARY KEY (gas_day, "user")
);

CREATE TABLE daily_amounts (
    gas_year bigint NOT NULL,
    performance text COLLATE "C" NOT NULL,
    gas_day date NOT NULL,
    amount_gbp numeric NOT NULL,
    PRIMARY KEY (gas_year, performance, gas_day)
);

CREATE TABLE user_totals (
    gas_year bigint NOT NULL,
    performance text COLLATE "C" NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    amount_gbp numeric NOT NULL,
    PRIMARY KEY (gas_year, performance, "user")
);

CREATE TABLE base_rates (
    from_day date NOT NULL,
    percent numeric NOT NULL,
    PRIMARY KEY (from_day)
);

CREATE TABLE closed_years (
    gas_year bigint NOT NULL,
    PRIMARY KEY (gas_year)
);
