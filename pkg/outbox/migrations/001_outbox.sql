-- +goose Up

-- Events, written with the change they describe. A row gets its position after
-- it has committed, so the order of positions is an order in which readers can
-- never miss a transaction that commits late.
CREATE TABLE outbox (
    serial     bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    site_id    text COLLATE "C" NOT NULL,
    -- The member whose personal data the event holds, if any.
    member_id  text COLLATE "C",
    event      bytea NOT NULL, -- a quoin.v1.Event, less its position and previous
    position   bigint,
    previous   bigint,
    created_at timestamptz NOT NULL DEFAULT now()
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000);

CREATE INDEX outbox_waiting ON outbox (serial) WHERE position IS NULL;
CREATE UNIQUE INDEX outbox_position ON outbox (position) WHERE position IS NOT NULL;
CREATE INDEX outbox_site ON outbox (site_id, position) WHERE position IS NOT NULL;
CREATE INDEX outbox_member ON outbox (member_id) WHERE member_id IS NOT NULL;

-- One row: the last position given out, and the last that JetStream has taken.
CREATE TABLE outbox_head (
    only_row  boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    sequenced bigint NOT NULL,
    published bigint NOT NULL
);
INSERT INTO outbox_head (sequenced, published) VALUES (0, 0);

-- How far this service has handled each producer's events.
CREATE TABLE inbox (
    producer text PRIMARY KEY,
    position bigint NOT NULL
);
