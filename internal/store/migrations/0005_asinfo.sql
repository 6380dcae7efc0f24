-- One row for each AS. A search reads the whole table, so it is kept narrow.
CREATE TABLE asinfo (
    asn          INTEGER PRIMARY KEY,
    search_keys  TEXT NOT NULL, -- every name, without case or accents, one to a line
    country      TEXT NOT NULL,
    name         TEXT NOT NULL,
    holder       TEXT NOT NULL,
    display_name TEXT NOT NULL
) STRICT;

-- The rest of what is known, as JSON.
CREATE TABLE asinfo_details (
    asn     INTEGER PRIMARY KEY,
    details TEXT NOT NULL
) STRICT;
