-- The gateway's own migrations have already made the first two. Only the SHA-256 of a key or a cookie is stored.
CREATE TABLE IF NOT EXISTS keys (
    id text PRIMARY KEY,
    digest bytea NOT NULL UNIQUE,
    "user" text COLLATE "C" NOT NULL,
    read_only boolean NOT NULL,
    issued_at timestamptz NOT NULL DEFAULT now(),
    expires_at timestamptz NOT NULL,
    revoked_at timestamptz,
    label text,
    max_cost_gbp numeric
);
CREATE TABLE IF NOT EXISTS sessions (
    digest bytea PRIMARY KEY,
    "user" text COLLATE "C" NOT NULL,
    key_id text REFERENCES keys,
    expires_at timestamptz NOT NULL,
    subject text,
    max_cost_gbp numeric
);
-- Only a member of the transporter's staff has a role.
ALTER TABLE keys ADD role text;
ALTER TABLE sessions ADD read_only boolean NOT NULL DEFAULT false;
UPDATE sessions SET read_only = true WHERE key_id IN (SELECT id FROM keys WHERE read_only);

-- Revocations that have yet to be copied to Kafka. Each is a key's id, or a session's digest in hexadecimal.
CREATE TABLE revocations (id text PRIMARY KEY);
