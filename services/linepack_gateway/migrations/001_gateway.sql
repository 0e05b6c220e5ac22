-- Neither a key nor a session's cookie is stored, only its SHA-256.
CREATE TABLE keys (
    id text PRIMARY KEY,
    digest bytea NOT NULL UNIQUE,
    "user" text COLLATE "C" NOT NULL,
    read_only boolean NOT NULL,
    issued_at timestamptz NOT NULL DEFAULT now(),
    expires_at timestamptz NOT NULL,
    revoked_at timestamptz
);

-- A session that was opened with a key ends with that key.
CREATE TABLE sessions (
    digest bytea PRIMARY KEY,
    "user" text COLLATE "C" NOT NULL,
    key_id text REFERENCES keys,
    expires_at timestamptz NOT NULL
);

-- The results that a User may see, in the order in which they were stored. `audience` is empty for a public one.
CREATE TABLE deliveries (
    id text COLLATE "C" PRIMARY KEY,
    number bigint GENERATED ALWAYS AS IDENTITY,
    stored_at timestamptz NOT NULL DEFAULT now(),
    audience text COLLATE "C" NOT NULL,
    envelope text NOT NULL
);
CREATE INDEX ON deliveries (audience, number);
