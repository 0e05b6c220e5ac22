CREATE TABLE parameters (
    name text COLLATE "C" NOT NULL,
    value_json text NOT NULL,
    PRIMARY KEY (name)
);
