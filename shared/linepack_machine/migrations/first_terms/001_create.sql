CREATE TABLE first_terms (
    purpose text COLLATE "C" NOT NULL,
    day date NOT NULL,
    version text NOT NULL,
    PRIMARY KEY (purpose, day)
);
