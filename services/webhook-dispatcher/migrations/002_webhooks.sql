-- +goose Up

CREATE TABLE webhooks (
    id                   text COLLATE "C" PRIMARY KEY,
    site_id              text COLLATE "C" NOT NULL,
    url                  text NOT NULL,
    events               text[] NOT NULL,
    description          text NOT NULL,
    header_names         text[] NOT NULL,
    headers              bytea, -- sealed JSON, null when there are none
    retry_schedule       integer[] NOT NULL,
    max_in_flight        integer NOT NULL,
    secret               bytea NOT NULL, -- sealed
    -- During a rotation: the sealed secret that takes over, and when.
    next_secret          bytea,
    grace_ends_at        timestamptz,
    status               text NOT NULL DEFAULT 'active' CHECK (status IN ('active', 'disabled')),
    consecutive_failures integer NOT NULL DEFAULT 0,
    disabled_reason      text,
    disabled_at          timestamptz,
    created_at           timestamptz NOT NULL DEFAULT now(),
    updated_at           timestamptz NOT NULL DEFAULT now(),
    CHECK ((next_secret IS NULL) = (grace_ends_at IS NULL))
);
CREATE INDEX webhooks_site ON webhooks (site_id, id);

-- Webhooks whose logs are still to be deleted, a batch at a time.
CREATE TABLE deleted_webhooks (
    id text COLLATE "C" PRIMARY KEY
);

CREATE TABLE notifications (
    id         text COLLATE "C" PRIMARY KEY,
    site_id    text COLLATE "C" NOT NULL,
    type       text NOT NULL,
    message    text NOT NULL,
    webhook_id text COLLATE "C" REFERENCES webhooks ON DELETE CASCADE,
    created_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX notifications_site ON notifications (site_id, id);
CREATE INDEX notifications_webhook ON notifications (webhook_id);
