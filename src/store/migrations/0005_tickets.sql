-- The `id` under which a point is handed out for a run by hand. No two points of a ledger get the same one, so an
-- answer cannot land on another job's point. Points that are already out keep the place that they had as their id.
ALTER TABLE samples ADD COLUMN ticket BIGINT;
UPDATE samples SET ticket = place
WHERE role <> 'given' AND job_id IN (SELECT id FROM jobs WHERE settings LIKE '%"protocol":"manual"%');
CREATE INDEX samples_by_ticket ON samples (job_id, ticket) WHERE ticket IS NOT NULL;

-- It has one row, and outlives deleted jobs.
CREATE TABLE tickets (issued BIGINT NOT NULL);
INSERT INTO tickets (issued) SELECT COALESCE(MAX(ticket) + 1, 0) FROM samples;
