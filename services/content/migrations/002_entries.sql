-- +goose Up

-- Posts and pages exist without a row here, and get one when they are extended.
CREATE TABLE schemas (
    site_id     text COLLATE "C" NOT NULL,
    name        text COLLATE "C" NOT NULL,
    label       text NOT NULL,
    description text NOT NULL,
    fields      jsonb NOT NULL,
    created_at  timestamptz NOT NULL,
    updated_at  timestamptz NOT NULL,
    PRIMARY KEY (site_id, name)
);

-- Each entry as it is now, those in the trash included. A post of ordinary size
-- stays in its row uncompressed, so that reading it touches one page.
CREATE TABLE entries (
    site_id         text COLLATE "C" NOT NULL,
    id              text COLLATE "C" NOT NULL,
    collection      text COLLATE "C" NOT NULL,
    created_by      text COLLATE "C" NOT NULL,
    created_at      timestamptz NOT NULL,
    deleted_at      timestamptz,

    version         bigint NOT NULL,
    updated_at      timestamptz NOT NULL,
    -- The transaction that wrote this version. A cursor tells by it which
    -- entries have changed since its walk began.
    xact            bigint NOT NULL DEFAULT pg_current_xact_id()::text::bigint,
    author_id       text COLLATE "C" NOT NULL,
    author_name     text NOT NULL,
    status          text COLLATE "C" NOT NULL CHECK (status IN ('draft', 'published', 'scheduled', 'protected', 'archived')),
    published_at    timestamptz,
    slug            text COLLATE "C" NOT NULL,
    locale          text COLLATE "C" NOT NULL,
    translation_of  text COLLATE "C",
    external_id     text COLLATE "C",
    title           text NOT NULL,
    excerpt         text,
    tags            text[] NOT NULL,
    categories      text[] NOT NULL,
    custom          json,
    seo_title       text,
    seo_description text,
    content_html    text,
    content_json    json,

    -- What searches and the tag and category filters match, as package search makes it.
    terms           bigint[] NOT NULL,
    unindexed_terms bigint[],

    PRIMARY KEY (site_id, id)
) WITH (toast_tuple_target = 8160);

ALTER TABLE entries
    ALTER terms SET STATISTICS 0,
    ALTER unindexed_terms SET STATISTICS 0,
    ALTER unindexed_terms SET STORAGE EXTERNAL,
    ALTER content_html SET STATISTICS 0;

-- These indexes start with the same columns. To a planner with no statistics on a
-- site they look alike, and the wrong one reads a whole collection to find one
-- name. So each has a condition, always true, that only its own queries state.
CREATE UNIQUE INDEX entries_slug ON entries (site_id, collection, slug, locale) WHERE deleted_at IS NULL AND slug IS NOT NULL;
CREATE UNIQUE INDEX entries_external_id ON entries (site_id, collection, external_id) WHERE deleted_at IS NULL AND external_id IS NOT NULL;
CREATE INDEX entries_translation ON entries (site_id, translation_of) WHERE translation_of IS NOT NULL;
CREATE INDEX entries_by_creation ON entries (site_id, collection, created_at, id, status) WHERE deleted_at IS NULL AND version > 0;
CREATE INDEX entries_by_change ON entries (site_id, collection, updated_at, id, status) WHERE deleted_at IS NULL AND version > 0;
CREATE INDEX entries_by_publication ON entries (site_id, collection, coalesce(published_at, '0001-01-01 00:00:00+00'), id, status) WHERE deleted_at IS NULL AND version > 0;

CREATE INDEX entries_terms ON entries USING gin (terms) WITH (gin_pending_list_limit = 32768); -- in kB; the service merges it sooner
CREATE INDEX entries_due ON entries (published_at) WHERE status = 'scheduled' AND deleted_at IS NULL;
CREATE INDEX entries_trash ON entries (deleted_at) WHERE deleted_at IS NOT NULL;

-- The versions that have been replaced. An entry's newest revision is the entry
-- itself, so a create writes its content once.
CREATE TABLE revisions (
    site_id         text COLLATE "C" NOT NULL,
    id              text COLLATE "C" NOT NULL, -- the entry's
    version         bigint NOT NULL,
    updated_at      timestamptz NOT NULL,
    xact            bigint NOT NULL DEFAULT 0,
    author_id       text COLLATE "C" NOT NULL,
    author_name     text NOT NULL,
    status          text COLLATE "C" NOT NULL,
    published_at    timestamptz,
    slug            text COLLATE "C" NOT NULL,
    locale          text COLLATE "C" NOT NULL,
    translation_of  text COLLATE "C",
    external_id     text COLLATE "C",
    title           text NOT NULL,
    excerpt         text,
    tags            text[] NOT NULL,
    categories      text[] NOT NULL,
    custom          json,
    seo_title       text,
    seo_description text,
    content_html    text,
    content_json    json,
    PRIMARY KEY (site_id, id, version),
    FOREIGN KEY (site_id, id) REFERENCES entries ON DELETE CASCADE
);

-- The number of entries outside the trash is the sum of the matching rows. A
-- writer adds to whichever row is free, or starts another, so none ever waits.
CREATE TABLE entry_counts (
    site_id    text COLLATE "C" NOT NULL,
    collection text COLLATE "C" NOT NULL,
    status     text COLLATE "C" NOT NULL,
    part       bigint NOT NULL,
    entries    bigint NOT NULL,
    -- Drawn afresh by every write, even one that leaves the number as it is. While
    -- a collection's stamps are the same, so are its entries.
    stamp      bigint NOT NULL DEFAULT (random() * 9e18)::bigint,
    PRIMARY KEY (site_id, collection, status, part)
) WITH (fillfactor = 50);
CREATE SEQUENCE entry_count_parts OWNED BY entry_counts.part;

CREATE TYPE count_change AS (site_id text COLLATE "C", collection text COLLATE "C", status text COLLATE "C", amount integer);

-- +goose StatementBegin
CREATE FUNCTION count_entries() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    changes count_change[];
BEGIN
    IF TG_OP <> 'DELETE' THEN
        changes := ARRAY(
            SELECT (site_id, collection, status, count(*) FILTER (WHERE deleted_at IS NULL))::count_change
            FROM new_rows GROUP BY site_id, collection, status);
    END IF;
    IF TG_OP <> 'INSERT' THEN
        changes := changes || ARRAY(
            SELECT (site_id, collection, status, -count(*) FILTER (WHERE deleted_at IS NULL))::count_change
            FROM old_rows GROUP BY site_id, collection, status);
    END IF;
    INSERT INTO entry_counts AS counted (site_id, collection, status, part, entries)
    SELECT site_id, collection, status, coalesce((
        SELECT part FROM entry_counts WHERE site_id = c.site_id AND collection = c.collection AND status = c.status
        LIMIT 1 FOR UPDATE SKIP LOCKED), nextval('entry_count_parts')), sum(amount)
    FROM unnest((SELECT changes)) AS c GROUP BY site_id, collection, status
    ON CONFLICT (site_id, collection, status, part) DO UPDATE SET entries = counted.entries + excluded.entries, stamp = excluded.stamp;
    RETURN NULL;
END $$;
-- +goose StatementEnd

CREATE TRIGGER count_inserts AFTER INSERT ON entries REFERENCING NEW TABLE AS new_rows
    FOR EACH STATEMENT EXECUTE FUNCTION count_entries();
CREATE TRIGGER count_updates AFTER UPDATE ON entries REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows
    FOR EACH STATEMENT EXECUTE FUNCTION count_entries();
CREATE TRIGGER count_deletes AFTER DELETE ON entries REFERENCING OLD TABLE AS old_rows
    FOR EACH STATEMENT EXECUTE FUNCTION count_entries();
