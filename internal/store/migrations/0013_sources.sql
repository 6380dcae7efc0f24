-- The latest changes that were made to the VRPs in place, so that an index in memory can catch up.
CREATE TABLE rpki_deltas (
    from_version INTEGER PRIMARY KEY, -- of the rpki dataset
    to_version   INTEGER NOT NULL,
    prefixes     TEXT NOT NULL        -- JSON: those whose VRPs changed
) STRICT;

-- One row for each past day of the RPKI that is held. Days are counted from the
-- Unix epoch, and times are unix milliseconds.
CREATE TABLE rpki_days (
    day          INTEGER PRIMARY KEY,
    version      INTEGER NOT NULL, -- differs whenever the day is loaded again
    made_at      INTEGER NOT NULL, -- as the export says; 0 if it does not
    loaded_at    INTEGER NOT NULL,
    skipped_rows INTEGER NOT NULL,
    aspa_count   INTEGER NOT NULL,
    facts        TEXT NOT NULL,    -- JSON: the VRPs of each trust anchor, and where they were read
    aspas        BLOB NOT NULL     -- JSON, compressed with zstd
) STRICT;

-- The VRPs of a month, each once, with the days on which it holds. They are in order,
-- many to a row. internal/dataset/rpkidays/chunk.go has the layout.
CREATE TABLE rpki_months (
    month        INTEGER NOT NULL, -- its first day
    first_prefix BLOB NOT NULL,
    last_prefix  BLOB NOT NULL,
    vrps         BLOB NOT NULL,
    PRIMARY KEY (month, first_prefix)
) STRICT;
