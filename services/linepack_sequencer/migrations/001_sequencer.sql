CREATE TABLE journal (
    position bigint NOT NULL,
    received_at timestamptz NOT NULL,
    type text NOT NULL,
    identity text COLLATE "C" NOT NULL UNIQUE,
    digest text NOT NULL,
    message text NOT NULL,
    PRIMARY KEY (position)
);

CREATE TABLE head (
    position bigint NOT NULL,
    received_at timestamptz NOT NULL,
    is_command boolean NOT NULL
);

CREATE TABLE jobs (
    kind text COLLATE "C" NOT NULL,
    day date NOT NULL,
    month text COLLATE "C" NOT NULL,
    not_before timestamptz NOT NULL,
    due timestamptz NOT NULL,
    PRIMARY KEY (kind, day, month)
);

CREATE TABLE asked (
    day date NOT NULL,
    kind text COLLATE "C" NOT NULL,
    PRIMARY KEY (day, kind)
);

CREATE TABLE priced (
    day date NOT NULL,
    PRIMARY KEY (day)
);
