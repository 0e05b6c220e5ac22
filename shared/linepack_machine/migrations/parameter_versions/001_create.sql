CREATE TABLE parameter_versions (
    version text COLLATE "C" NOT NULL,
    settings_json text NOT NULL,
    PRIMARY KEY (version)
);
