CREATE TABLE users (
    "user" text COLLATE "C" NOT NULL,
    sanctioned boolean NOT NULL,
    terminated_at timestamptz,
    discontinuance_day date,
    PRIMARY KEY ("user")
);
