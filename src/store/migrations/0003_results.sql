-- The answer to a job's goal as it last stood. It grows with the inputs, so it is kept out of `jobs`.
CREATE TABLE results (
    job_id TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE,
    document TEXT NOT NULL
);
