-- Times are unix microseconds.
CREATE TABLE irr_sources (
    name      TEXT PRIMARY KEY,
    serial    INTEGER NOT NULL, -- the latest NRTM serial that is applied; 0 if unknown
    counts    TEXT,             -- JSON: objects by class, hidden ones too
    hidden    INTEGER NOT NULL,
    skipped   INTEGER NOT NULL, -- bad objects, since the latest dump began
    origins   TEXT,             -- JSON: where that dump was read
    reloaded  INTEGER NOT NULL,
    changed   INTEGER NOT NULL, -- its latest event
    refreshed INTEGER NOT NULL
) STRICT;

-- Password hashes are removed before an object is stored.
CREATE TABLE irr_objects (
    id      INTEGER PRIMARY KEY,
    source  TEXT NOT NULL,
    class   TEXT NOT NULL,
    pk      TEXT NOT NULL,
    prefix  BLOB,          -- of a route or route6
    asn     INTEGER,       -- its origin, or the number of an aut-num
    hidden  TEXT NOT NULL, -- empty, rpki_status or scope_filter
    updated INTEGER NOT NULL,
    text    TEXT NOT NULL, -- a JSON string, so that a download only has to copy it
    parsed  TEXT NOT NULL  -- JSON
) STRICT;

CREATE UNIQUE INDEX irr_objects_by_key ON irr_objects (pk, class, source);
CREATE INDEX irr_routes_by_prefix ON irr_objects (prefix) WHERE prefix IS NOT NULL;
CREATE INDEX irr_routes_by_origin ON irr_objects (asn) WHERE prefix IS NOT NULL;

-- What objects claim with member-of.
CREATE TABLE irr_memberships (
    name   TEXT NOT NULL,
    object INTEGER NOT NULL,
    PRIMARY KEY (name, object)
) STRICT, WITHOUT ROWID;

CREATE INDEX irr_memberships_by_object ON irr_memberships (object);

CREATE TRIGGER irr_object_deleted AFTER DELETE ON irr_objects BEGIN
    DELETE FROM irr_memberships WHERE object = old.id;
END;

-- One row: the filter that the objects were last judged by, as JSON.
CREATE TABLE irr_filter (filter TEXT NOT NULL) STRICT;
INSERT INTO irr_filter VALUES ('{}');
