ALTER TABLE watches ADD COLUMN options TEXT; -- JSON: its rules, beyond prefixes and origins
ALTER TABLE watches ADD COLUMN learnt TEXT;  -- JSON: what it has taken from the datasets
ALTER TABLE watches ADD COLUMN roas TEXT;    -- JSON: the VRPs that covered its prefixes at the last refresh

ALTER TABLE incidents ADD COLUMN severity TEXT NOT NULL DEFAULT 'warning';
ALTER TABLE incidents ADD COLUMN details TEXT; -- JSON
-- The value of watches_version when anything but the monitor last changed the row.
ALTER TABLE incidents ADD COLUMN revision INTEGER NOT NULL DEFAULT 0;
UPDATE incidents SET severity = 'critical' WHERE reasons ->> 0 IN ('unexpected_origin', 'rpki_invalid');

CREATE INDEX incidents_by_revision ON incidents (revision) WHERE revision > 0;

-- Times in which the watches did not get the live feed, in unix microseconds.
CREATE TABLE gaps (
    id      INTEGER PRIMARY KEY AUTOINCREMENT,
    began   INTEGER NOT NULL,
    ended   INTEGER NOT NULL,
    reason  TEXT NOT NULL,
    state   TEXT NOT NULL,
    message TEXT NOT NULL
) STRICT;

-- The VRPs that were about to expire when the rpki dataset's export was made.
CREATE TABLE rpki_expiring (
    position INTEGER PRIMARY KEY, -- in the order of VRPs
    vrp      BLOB NOT NULL,       -- packed as in rpki_blocks
    expires  INTEGER NOT NULL     -- unix seconds
) STRICT;

-- How delivery to each destination of notifications stands. The position is in the journal's queue of incidents.
CREATE TABLE notify_destinations (
    name         TEXT PRIMARY KEY,
    position     INTEGER NOT NULL,
    sent         INTEGER NOT NULL,
    dropped      INTEGER NOT NULL,
    untold       INTEGER NOT NULL,
    failures     INTEGER NOT NULL,
    last_success TEXT,
    last_failure TEXT,
    last_error   TEXT NOT NULL
) STRICT;

-- The alerts that are active in an Alertmanager, as of its position.
CREATE TABLE notify_alerts (
    destination TEXT NOT NULL,
    incident    INTEGER NOT NULL,
    alert       TEXT NOT NULL, -- JSON
    PRIMARY KEY (destination, incident)
) STRICT;
