-- `messages` and `effect` are JSON. The three arrays say which pages a proposal would change.
CREATE TABLE proposals (
    id text PRIMARY KEY,
    status text NOT NULL,
    proposed_by text NOT NULL,
    proposed_at timestamptz NOT NULL DEFAULT now(),
    decided_by text,
    decided_at timestamptz,
    messages text NOT NULL,
    effect text NOT NULL,
    why text,
    types text[] NOT NULL,
    users text[] NOT NULL,
    periods text[] NOT NULL
);
CREATE INDEX ON proposals (proposed_at);
CREATE INDEX ON proposals (proposed_at) WHERE status IN ('pending', 'sending');

CREATE INDEX ON entries (position) WHERE authid ~ '^(staff|login)/';
