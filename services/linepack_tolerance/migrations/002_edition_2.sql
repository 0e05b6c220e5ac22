-- Transfers of capacity have the same form, with an ASEP in this column.
ALTER TABLE transfers RENAME direction TO place;

ALTER TABLE settlements ADD neutrality_gbp numeric NOT NULL DEFAULT 0.00;

CREATE TABLE balancing_costs (
    gas_day date NOT NULL,
    cost_gbp numeric NOT NULL,
    PRIMARY KEY (gas_day)
);
