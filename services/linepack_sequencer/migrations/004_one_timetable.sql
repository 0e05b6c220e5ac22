-- All of these follow from the journal. A sequencer that finds them empty fills them from it, as a rebuild would.
DROP TABLE jobs;
TRUNCATE parameters, plan, resting, asked, priced, discontinued;

ALTER TABLE plan ADD if_due boolean NOT NULL;
ALTER TABLE resting ADD if_due boolean NOT NULL;
ALTER TABLE priced DROP marginal, ADD names text[] NOT NULL;
