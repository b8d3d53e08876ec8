-- +goose Up

-- These tables are written thousands of times a second, so they have no foreign
-- keys. Package queue keeps them in step, under its locks.

-- The body of each event that some webhook wanted, rendered once.
CREATE TABLE events (
    id          text COLLATE "C" PRIMARY KEY,
    site_id     text COLLATE "C" NOT NULL,
    name        text NOT NULL,
    body        bytea NOT NULL,
    traceparent text NOT NULL,
    -- The member whose personal data the body holds, if any.
    member_id   text COLLATE "C",
    created_at  timestamptz NOT NULL
);
CREATE INDEX events_site ON events (site_id);
CREATE INDEX events_member ON events (member_id) WHERE member_id IS NOT NULL;
CREATE INDEX events_age ON events (created_at);

-- The log. The id is made from the event's and the webhook's, so the key is
-- unique per event and webhook, and sorts by the event's time.
CREATE TABLE deliveries (
    webhook_id text COLLATE "C" NOT NULL,
    id         text COLLATE "C" NOT NULL,
    event_id   text COLLATE "C" NOT NULL,
    status     text NOT NULL,
    attempts   jsonb NOT NULL DEFAULT '[]',
    created_at timestamptz NOT NULL, -- the event's, which finds an event's deliveries
    updated_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (webhook_id, id)
);
CREATE INDEX deliveries_missed ON deliveries (webhook_id, id) WHERE status IN ('failed', 'skipped');
CREATE INDEX deliveries_age ON deliveries (created_at);

-- A row for each pending delivery. It is apart from the log so that it stays
-- small enough to vacuum every few seconds.
CREATE TABLE queue (
    delivery_id text COLLATE "C" PRIMARY KEY,
    webhook_id  text COLLATE "C" NOT NULL,
    event_id    text COLLATE "C" NOT NULL,
    -- When the next attempt is due or, if one is under way, when its lease ends.
    due_at      timestamptz NOT NULL,
    lease       bigint,
    -- It has been leased before, and so goes ahead of those that have not.
    started     boolean NOT NULL DEFAULT false,
    -- The attempts that have failed since it was queued, and when that was.
    failures    integer NOT NULL DEFAULT 0,
    queued_at   timestamptz NOT NULL
) WITH (vacuum_truncate = false, vacuum_index_cleanup = on);
CREATE INDEX queue_due ON queue (webhook_id, started, due_at);

-- Finished deliveries, by the hour they finished in.
CREATE TABLE delivery_counts (
    site_id    text COLLATE "C" NOT NULL,
    webhook_id text COLLATE "C" NOT NULL,
    hour       timestamptz NOT NULL,
    succeeded  bigint NOT NULL,
    failed     bigint NOT NULL,
    PRIMARY KEY (site_id, webhook_id, hour)
) WITH (fillfactor = 70);
