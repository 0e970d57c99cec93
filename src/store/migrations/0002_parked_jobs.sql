-- A manual job that waits for its answers is running, and has no owner.
ALTER TABLE jobs ADD COLUMN parked BIGINT NOT NULL DEFAULT 0;
