-- +goose Up

-- The first reply to each Idempotency-Key, kept for 24 hours.
CREATE TABLE idempotency_keys (
    caller_id   text COLLATE "C" NOT NULL,
    key         text COLLATE "C" NOT NULL, -- a digest of it
    site_id     text COLLATE "C" NOT NULL,
    fingerprint bytea NOT NULL,
    reply       bytea, -- a quoin.v1.Reply; null while a slow call is running
    expires_at  timestamptz NOT NULL,
    PRIMARY KEY (caller_id, key)
);

CREATE INDEX idempotency_keys_expiry ON idempotency_keys (expires_at);
