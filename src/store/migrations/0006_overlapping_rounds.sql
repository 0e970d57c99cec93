-- Rounds may overlap, so each point carries what was expected of it, as JSON. It is NULL where nothing was.
ALTER TABLE samples ADD COLUMN forecasts TEXT;

-- Where a run by hand was asked for, if it was made elsewhere. `point` then holds the real inputs.
ALTER TABLE samples ADD COLUMN asked BYTEA;

-- An extra round filled free slots, or holds the user's own runs. It is none of the job's `rounds`.
ALTER TABLE rounds ADD COLUMN extra BIGINT NOT NULL DEFAULT 0;
UPDATE rounds SET extra = 1 WHERE phase = 'loading';

-- A memo names its kind. Those of the paper's methods already did. The others that are dropped held only forecasts.
UPDATE rounds SET memo = CASE
    WHEN memo LIKE '{"step":%' OR memo LIKE '{"lines":%' THEN memo
    WHEN phase = 'loading' AND memo LIKE '[%' THEN '{"roles":' || memo || '}'
    WHEN phase = 'probing' AND memo LIKE '[%' THEN '{"probes":{"chains":' || memo || '}}'
    WHEN phase = 'seeking' AND memo LIKE '{%' THEN '{"estimate":' || memo || '}'
    ELSE '"none"'
END;
