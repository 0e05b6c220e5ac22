-- Both are filled from the journal, as a rebuild would fill them.
ALTER TABLE priced ADD marginal boolean NOT NULL DEFAULT false;

UPDATE priced SET marginal = latest.data ?& ARRAY['smp_buy', 'smp_sell']
FROM (
    SELECT DISTINCT ON (data ->> 'gas_day') data
    FROM (SELECT position, message::jsonb -> 'data' AS data FROM journal WHERE type = 'prices.published') published
    ORDER BY data ->> 'gas_day', position DESC
) latest
WHERE day = (latest.data ->> 'gas_day')::date;

CREATE TABLE discontinued (
    "user" text COLLATE "C" NOT NULL,
    day date NOT NULL,
    PRIMARY KEY ("user")
);

INSERT INTO discontinued
SELECT data ->> 'user', min((data ->> 'discontinuance_day')::date)
FROM (SELECT message::jsonb -> 'data' AS data FROM journal WHERE type = 'user.terminated') terminated
GROUP BY 1;
