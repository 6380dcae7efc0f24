-- One row for each dataset that a refresh has been tried on. Times are unix
-- milliseconds, and 0 is never or unknown.
CREATE TABLE datasets (
    name         TEXT PRIMARY KEY,
    version      INTEGER NOT NULL, -- grows whenever the rows are replaced; 0 until they are loaded
    row_count    INTEGER NOT NULL,
    skipped_rows INTEGER NOT NULL,
    made_at      INTEGER NOT NULL, -- as the data itself says
    loaded_at    INTEGER NOT NULL,
    refreshed_at INTEGER NOT NULL, -- loaded, or found unchanged
    origins      TEXT,             -- JSON: where it was read, with HTTP validators
    facts        TEXT,             -- JSON: figures that only this dataset has
    last_error   TEXT NOT NULL
) STRICT;
