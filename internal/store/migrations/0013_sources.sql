-- The latest changes that were made to the VRPs in place, so that an index in memory can catch up.
CREATE TABLE rpki_deltas (
    from_version INTEGER PRIMARY KEY, -- of the rpki dataset
    to_version   INTEGER NOT NULL,
    prefixes     TEXT NOT NULL        -- JSON: those whose VRPs changed
) STRICT;
