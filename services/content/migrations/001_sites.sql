-- +goose Up

-- Sites that have been deleted, so that a late write to one is refused.
CREATE TABLE erased_sites (
    site_id text COLLATE "C" PRIMARY KEY
);
