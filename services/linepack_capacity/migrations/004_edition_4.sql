CREATE TABLE worked_factors (
    gas_day date NOT NULL,
    asep text COLLATE "C" NOT NULL,
    factor numeric NOT NULL,
    PRIMARY KEY (gas_day, asep)
);

CREATE TABLE peaks (
    gas_day date NOT NULL,
    asep text COLLATE "C" NOT NULL,
    peak_kwh bigint NOT NULL,
    PRIMARY KEY (gas_day, asep)
);

CREATE TABLE lots (
    period text COLLATE "C" NOT NULL,
    position bigint NOT NULL,
    kind text COLLATE "C" NOT NULL,
    asep text COLLATE "C" NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    price text COLLATE "C" NOT NULL,
    quantity_kwh bigint NOT NULL,
    aseps text[] NOT NULL,
    PRIMARY KEY (period, position, kind, asep, "user", price)
);
