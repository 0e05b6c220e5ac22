-- One row for each journal entry, which says what was asked where a result says only that it was accepted.
-- The journal has no cursor yet, so it is read from its start.
CREATE TABLE entries (
    position bigint PRIMARY KEY,
    identity text COLLATE "C" NOT NULL,
    type text NOT NULL,
    time timestamptz NOT NULL,
    source text NOT NULL,
    id text NOT NULL,
    "user" text COLLATE "C",
    transferee text COLLATE "C",
    product text,
    place text,
    reference text COLLATE "C",
    first_day date,
    last_day date,
    data text NOT NULL
);
CREATE INDEX ON entries USING hash (identity);
CREATE INDEX ON entries (type, last_day);
CREATE INDEX ON entries ("user", type, last_day);
CREATE INDEX ON entries (transferee) WHERE transferee IS NOT NULL;

CREATE INDEX ON results (position) WHERE type IN ('instruction.accepted', 'instruction.applied', 'instruction.rejected');
CREATE INDEX ON results (month, type);
CREATE INDEX ON results (reference) WHERE reference IS NOT NULL;
CREATE INDEX ON results (cause);
