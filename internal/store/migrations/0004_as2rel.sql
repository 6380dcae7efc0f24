-- Each link twice, once from either end, so that an AS's neighbours lie
-- together. The counts are of collector peers, and 0 if the source has none.
CREATE TABLE as2rel (
    asn       INTEGER NOT NULL,
    neighbour INTEGER NOT NULL,
    role      INTEGER NOT NULL, -- the neighbour is asn's peer (0), provider (1) or customer (2)
    adjacent  INTEGER NOT NULL,
    provider  INTEGER NOT NULL, -- saw the neighbour as the provider
    customer  INTEGER NOT NULL, -- saw the neighbour as the customer
    PRIMARY KEY (asn, neighbour)
) STRICT, WITHOUT ROWID;
