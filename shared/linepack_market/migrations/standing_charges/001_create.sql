CREATE TABLE standing_charges (
    kind text COLLATE "C" NOT NULL,
    period text COLLATE "C" NOT NULL,
    subject text COLLATE "C" NOT NULL,
    "user" text COLLATE "C" NOT NULL,
    reference text COLLATE "C" NOT NULL,
    amount_gbp numeric NOT NULL,
    PRIMARY KEY (kind, period, subject, "user", reference)
);
