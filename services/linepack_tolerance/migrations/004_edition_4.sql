CREATE TABLE confirmations (
    transferor text COLLATE "C" NOT NULL,
    transfer_id text COLLATE "C" NOT NULL,
    position bigint NOT NULL,
    PRIMARY KEY (transferor, transfer_id)
);
