CREATE TABLE awaited_transfers (
    gas_day date NOT NULL,
    transferor text COLLATE "C" NOT NULL,
    transfer_id text COLLATE "C" NOT NULL,
    PRIMARY KEY (gas_day, transferor, transfer_id)
);
