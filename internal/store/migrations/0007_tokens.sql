-- Revoking a token deletes its row. Times are unix milliseconds.
CREATE TABLE tokens (
    hash    BLOB PRIMARY KEY, -- SHA-256 of the token
    name    TEXT NOT NULL UNIQUE COLLATE NOCASE,
    role    TEXT NOT NULL,
    created INTEGER NOT NULL,
    expires INTEGER NOT NULL -- 0 is never
) STRICT;
