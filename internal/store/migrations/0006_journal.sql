-- A queue's row outlives its events, so that no number is given twice.
CREATE TABLE journal_queues (
    id      INTEGER PRIMARY KEY,
    name    TEXT NOT NULL UNIQUE,
    expired INTEGER NOT NULL, -- events up to this one have been dropped
    head    INTEGER NOT NULL, -- the latest event
    size    INTEGER NOT NULL  -- bytes in those between
) STRICT;

CREATE TABLE journal_events (
    queue INTEGER NOT NULL,
    seq   INTEGER NOT NULL,
    time  INTEGER NOT NULL, -- Unix microseconds
    type  TEXT NOT NULL,
    data  BLOB NOT NULL,
    PRIMARY KEY (queue, seq)
) STRICT;
