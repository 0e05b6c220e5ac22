CREATE TABLE aseps (
    asep text COLLATE "C" NOT NULL,
    reserve_price numeric NOT NULL,
    within_day_reserve_price numeric NOT NULL,
    interruptible_reserve_price numeric NOT NULL,
    PRIMARY KEY (asep)
);
