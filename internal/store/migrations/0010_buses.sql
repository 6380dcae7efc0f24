-- A bus's message has a number that its sender may choose, beside its place in the journal.
ALTER TABLE journal_events ADD COLUMN slot INTEGER;
CREATE INDEX journal_events_by_slot ON journal_events (queue, slot) WHERE slot IS NOT NULL;

CREATE TABLE bus_queues (
    bus    TEXT NOT NULL,
    name   TEXT NOT NULL,
    next   INTEGER NOT NULL, -- one past the greatest number so far
    topics TEXT,             -- JSON: the span of time that each has covered
    PRIMARY KEY (bus, name)
) STRICT;
