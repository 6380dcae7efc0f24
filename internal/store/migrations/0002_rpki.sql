-- VRPs are packed many to a row, because a row for each would be most of the
-- cost of a refresh. internal/dataset/rpkidata/pack.go has the layout.
CREATE TABLE rpki_blocks (
    block BLOB PRIMARY KEY, -- an IPv4 /16, an IPv6 /32, or a shorter prefix that has VRPs of its own
    vrps  BLOB NOT NULL
) STRICT;

-- The same VRPs again, by origin.
CREATE TABLE rpki_origins (
    asn  INTEGER PRIMARY KEY,
    vrps BLOB NOT NULL
) STRICT;

CREATE TABLE rpki_aspas (
    customer  INTEGER PRIMARY KEY,
    providers TEXT NOT NULL -- a JSON array
) STRICT;
