ALTER TABLE daily_amounts ADD itemised boolean NOT NULL DEFAULT false;

ALTER TABLE closed_years ADD itemised boolean NOT NULL DEFAULT false;
