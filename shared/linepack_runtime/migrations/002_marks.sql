-- What the record before `next_offset` was. It is empty until the service next starts.
ALTER TABLE cursors ADD mark text NOT NULL DEFAULT '';

-- The service's own part of `journal.failures`, which it copies at each start, in case Kafka loses the topic.
CREATE TABLE failures (
    position bigint NOT NULL,
    PRIMARY KEY (position)
);
