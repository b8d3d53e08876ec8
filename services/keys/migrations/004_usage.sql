-- +goose Up

-- A key's calls, many to a row: a row and an index entry for each call would
-- cost more than answering it did.
CREATE TABLE usage_chunks (
    key_id text COLLATE "C" NOT NULL REFERENCES api_keys ON DELETE CASCADE,
    oldest timestamptz NOT NULL,
    newest timestamptz NOT NULL,
    calls  integer NOT NULL,
    data   bytea NOT NULL -- a quoin.v1.UsageBatch
);
CREATE INDEX usage_chunks_key ON usage_chunks (key_id, newest) INCLUDE (oldest, calls);

-- A key's calls by hour. Past hours are added up in the row for -infinity.
CREATE TABLE key_hours (
    key_id       text COLLATE "C" NOT NULL REFERENCES api_keys ON DELETE CASCADE,
    hour         timestamptz NOT NULL,
    calls        bigint NOT NULL,
    last_used_at timestamptz,
    PRIMARY KEY (key_id, hour)
) WITH (fillfactor = 50);

CREATE TABLE site_hours (
    site_id text COLLATE "C" NOT NULL REFERENCES sites ON DELETE CASCADE,
    hour    timestamptz NOT NULL,
    calls   bigint NOT NULL,
    errors  bigint NOT NULL,
    PRIMARY KEY (site_id, hour)
) WITH (fillfactor = 50);

-- The batches already stored, so that one delivered twice counts once.
CREATE TABLE usage_batches (
    id        text COLLATE "C" PRIMARY KEY,
    stored_at timestamptz NOT NULL DEFAULT now()
);
