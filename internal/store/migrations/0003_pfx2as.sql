-- One row for each origin of each routed prefix.
CREATE TABLE pfx2as (
    prefix    BLOB NOT NULL,    -- a store.PrefixKey
    asn       INTEGER NOT NULL,
    in_set    INTEGER NOT NULL, -- 1 if it was seen only as a member of an AS_SET
    observers INTEGER NOT NULL, -- 0 if the source does not count them
    PRIMARY KEY (prefix, asn)
) STRICT, WITHOUT ROWID;

CREATE INDEX pfx2as_asn ON pfx2as (asn);
