-- +goose Up

CREATE TABLE plans (
    id             text COLLATE "C" PRIMARY KEY,
    rank           integer NOT NULL,
    api_access     boolean NOT NULL,
    daily_quota    bigint, -- null is unlimited
    max_rate_limit bigint NOT NULL,
    created_at     timestamptz NOT NULL DEFAULT now(),
    updated_at     timestamptz NOT NULL DEFAULT now()
);
INSERT INTO plans (id, rank, api_access, daily_quota, max_rate_limit) VALUES
    ('free', 1, false, 0, 100),
    ('pro', 2, true, 10000, 100),
    ('business', 3, true, 100000, 1000),
    ('agency', 4, true, NULL, 10000000);

CREATE TABLE sites (
    id         text COLLATE "C" PRIMARY KEY,
    slug       text COLLATE "C" NOT NULL CONSTRAINT sites_slug UNIQUE,
    name       text NOT NULL,
    plan       text COLLATE "C" NOT NULL REFERENCES plans,
    created_at timestamptz NOT NULL DEFAULT now(),
    updated_at timestamptz NOT NULL DEFAULT now()
);

-- One row, once the first site and keys have been made.
CREATE TABLE bootstrap (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    done_at  timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE activity (
    id          text COLLATE "C" PRIMARY KEY,
    site_id     text COLLATE "C" REFERENCES sites ON DELETE CASCADE,
    action      text NOT NULL,
    actor_type  text NOT NULL,
    actor_id    text COLLATE "C" NOT NULL,
    actor_name  text NOT NULL,
    target_type text NOT NULL,
    target_id   text COLLATE "C" NOT NULL,
    target_name text NOT NULL,
    changes     text[] NOT NULL,
    ip_address  text NOT NULL,
    created_at  timestamptz NOT NULL
);
CREATE INDEX activity_site ON activity (site_id, created_at, id);
CREATE INDEX activity_time ON activity (created_at, id);
