CREATE TABLE lease (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    holder text NOT NULL,
    epoch bigint NOT NULL,
    expires_at timestamptz NOT NULL
);
INSERT INTO lease VALUES (true, '', 0, '-infinity');

-- Each row is a run of Kafka records, as zstd-compressed MessagePack arrays of topic, key, value and headers.
CREATE TABLE outbox (
    number bigint PRIMARY KEY,
    records bytea NOT NULL
);
ALTER TABLE outbox ALTER records SET STORAGE EXTERNAL;

CREATE TABLE cursors (
    topic text NOT NULL,
    partition bigint NOT NULL,
    next_offset bigint NOT NULL,
    position bigint NOT NULL,
    PRIMARY KEY (topic, partition)
);
