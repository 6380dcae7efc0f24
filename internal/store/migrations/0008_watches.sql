-- Times are unix microseconds.
CREATE TABLE watches (
    id       INTEGER PRIMARY KEY AUTOINCREMENT, -- so that none is reused
    name     TEXT NOT NULL,
    paused   INTEGER NOT NULL,
    prefixes TEXT, -- JSON
    origins  TEXT, -- JSON
    covered  TEXT, -- JSON: the prefixes that have had a covering ROA
    created  INTEGER NOT NULL
) STRICT;

-- One row, which grows with every change to a watch.
CREATE TABLE watches_version (version INTEGER NOT NULL) STRICT;
INSERT INTO watches_version VALUES (0);

CREATE TABLE incidents (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    watch_id   INTEGER NOT NULL,
    watch_name TEXT NOT NULL,
    prefix     TEXT NOT NULL,
    origins    TEXT, -- JSON: the origin, or the members of an AS_SET
    reasons    TEXT, -- JSON: kinds, the gravest first
    created    INTEGER NOT NULL,
    first_seen INTEGER NOT NULL,
    last_seen  INTEGER NOT NULL,
    closed     INTEGER NOT NULL, -- 0 while it is open
    ending     TEXT NOT NULL,
    peer_count INTEGER NOT NULL,
    peers      TEXT -- JSON; last, so that listing need not read it
) STRICT;

CREATE INDEX incidents_by_prefix ON incidents (prefix, closed);
CREATE INDEX incidents_by_closing ON incidents (closed, watch_id);
