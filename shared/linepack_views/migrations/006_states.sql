-- The services now say what they hold, so none of it is pieced together from their messages.
DROP TABLE constraints, transfer_messages, ended_notices, ip_bid_events, monthly_holdings;
ALTER TABLE answers DROP confirm_by;
ALTER TABLE entries DROP quantity_kwh;
ALTER TABLE bid_events DROP place, DROP quantity_kwh;
DELETE FROM bid_events WHERE status = 'rejected';

CREATE TABLE states (
    kind text COLLATE "C" NOT NULL,
    subject text COLLATE "C" NOT NULL,
    position bigint NOT NULL,
    data text,
    "user" text COLLATE "C",
    place text COLLATE "C",
    first_day date,
    last_day date,
    open_until timestamptz,
    PRIMARY KEY (kind, subject)
);
CREATE INDEX ON states (kind, "user", last_day) WHERE data IS NOT NULL;
CREATE INDEX ON states (kind, last_day) WHERE data IS NOT NULL;
CREATE INDEX ON states ("user", open_until) WHERE open_until IS NOT NULL;
CREATE INDEX ON states ("user", first_day, last_day, subject, kind) WHERE kind LIKE '%TransferNow';
