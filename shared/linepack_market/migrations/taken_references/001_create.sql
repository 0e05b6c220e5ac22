CREATE TABLE taken_references (
    type text COLLATE "C" NOT NULL,
    party text COLLATE "C" NOT NULL,
    subject text COLLATE "C" NOT NULL,
    reference text COLLATE "C" NOT NULL,
    PRIMARY KEY (type, party, subject, reference)
);
