-- One row for each restore in this database's past. Events are numbered on from the
-- greatest origin, which is above every number that was given out before that restore.
CREATE TABLE journal_restores (origin INTEGER PRIMARY KEY) STRICT;

-- The queue's latest event just after the last restore, or 0.
ALTER TABLE journal_queues ADD COLUMN restored_head INTEGER NOT NULL DEFAULT 0;
