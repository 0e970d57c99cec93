-- SQLite and PostgreSQL both run this. Never edit it: databases hold its checksum. Add a new file.
-- Times are milliseconds since 1970. Floats live in blobs, since SQLite changes NaN and -0.

-- What changes while a job runs. It stays small, because every answer rewrites it.
CREATE TABLE jobs (
    id TEXT PRIMARY KEY,
    idempotency_key TEXT UNIQUE,
    fingerprint TEXT,
    state TEXT NOT NULL,
    cancelling BIGINT NOT NULL DEFAULT 0,
    -- Raised whenever the job changes hands. Writes of rounds and state check it.
    epoch BIGINT NOT NULL DEFAULT 0,
    -- The last epoch for which the replicas' queue got a task.
    offered_epoch BIGINT NOT NULL DEFAULT -1,
    beats BIGINT NOT NULL DEFAULT 0,
    -- Owners lost since the job last stored anything.
    takeovers BIGINT NOT NULL DEFAULT 0,
    created_at BIGINT NOT NULL,
    started_at BIGINT,
    ended_at BIGINT,
    settings TEXT NOT NULL,
    warnings TEXT NOT NULL,
    progress TEXT NOT NULL,
    outcome TEXT NOT NULL DEFAULT '{}',
    error TEXT,
    sample_count BIGINT NOT NULL DEFAULT 0,
    output_count BIGINT NOT NULL DEFAULT 0,
    given BIGINT NOT NULL DEFAULT 0,
    answered BIGINT NOT NULL DEFAULT 0,
    failed BIGINT NOT NULL DEFAULT 0,
    retried BIGINT NOT NULL DEFAULT 0,
    failed_before_resume BIGINT NOT NULL DEFAULT 0,
    sealed_webhook TEXT,
    webhook_due BIGINT,
    webhook_tries BIGINT NOT NULL DEFAULT 0
);
CREATE INDEX jobs_by_state ON jobs (state, id);
CREATE INDEX jobs_by_webhook_due ON jobs (webhook_due) WHERE sealed_webhook IS NOT NULL;

-- What was asked for, with the chosen defaults frozen in. Only a resume changes it.
CREATE TABLE definitions (
    job_id TEXT PRIMARY KEY REFERENCES jobs (id) ON DELETE CASCADE,
    job TEXT NOT NULL,
    evaluator TEXT,
    sealed_credentials TEXT
);

CREATE TABLE rounds (
    job_id TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
    number BIGINT NOT NULL,
    phase TEXT NOT NULL,
    memo TEXT NOT NULL,
    PRIMARY KEY (job_id, number)
);

-- Points that share a request key are sent together. The answer is NULL until it is known.
CREATE TABLE samples (
    job_id TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
    place BIGINT NOT NULL,
    round BIGINT NOT NULL,
    role TEXT NOT NULL,
    request_key TEXT NOT NULL,
    answer BYTEA,
    point BYTEA NOT NULL,
    PRIMARY KEY (job_id, place)
);

CREATE TABLE surrogates (
    id TEXT PRIMARY KEY,
    job_id TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
    document TEXT NOT NULL
);
CREATE INDEX surrogates_by_job ON surrogates (job_id);

-- The requests that replicas have in flight, where the operator has capped them.
CREATE TABLE seats (
    id TEXT PRIMARY KEY,
    origin TEXT NOT NULL,
    job_id TEXT NOT NULL,
    epoch BIGINT NOT NULL
);
