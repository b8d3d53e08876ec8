-- +goose Up

CREATE TABLE api_keys (
    id             text COLLATE "C" PRIMARY KEY,
    site_id        text COLLATE "C" REFERENCES sites ON DELETE CASCADE,
    name           text NOT NULL,
    description    text NOT NULL,
    key_prefix     text NOT NULL,
    -- A policy.Access, kept as text so that admission passes it on unparsed.
    access         json NOT NULL,
    permission     text NOT NULL GENERATED ALWAYS AS (access ->> 'permission') STORED,
    -- Nobody chose the permission, so it follows the rights when they change.
    inferred       boolean NOT NULL,
    state          text NOT NULL CHECK (state IN ('Active', 'Blocked', 'Revoked')),
    blocked_reason text,
    expires_at     timestamptz,
    allowed_ips    cidr[] NOT NULL,
    rate_algorithm text NOT NULL,
    rate_limit     bigint, -- null is the algorithm's default
    -- An operator set the limit, so the plan does not cap it.
    rate_uncapped  boolean NOT NULL,
    created_by     text COLLATE "C",
    created_at     timestamptz NOT NULL DEFAULT now(),
    updated_at     timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX api_keys_site ON api_keys (site_id, id);
CREATE INDEX api_keys_creator ON api_keys (created_by);

-- The SHA-256 of a key's current text, and of earlier ones in their grace.
CREATE TABLE key_digests (
    digest  bytea PRIMARY KEY,
    key_id  text COLLATE "C" NOT NULL REFERENCES api_keys ON DELETE CASCADE,
    ends_at timestamptz
);
CREATE INDEX key_digests_key ON key_digests (key_id);

-- What each key, site and address has used, as package limiter encodes it.
-- Pages are left half empty and only the name is indexed, so that the constant
-- updates stay on their page and leave no work for vacuum.
CREATE TABLE counters (
    name       text COLLATE "C" PRIMARY KEY,
    state      bytea NOT NULL DEFAULT '',
    touched_at timestamptz NOT NULL DEFAULT now()
) WITH (fillfactor = 30);
