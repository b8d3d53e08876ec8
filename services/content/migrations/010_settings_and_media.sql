-- +goose Up

-- A site has the default settings until it changes one, and then gets a row.
CREATE TABLE site_settings (
    site_id          text COLLATE "C" PRIMARY KEY,
    site_name        text, -- null for the site's own name
    site_description text NOT NULL,
    site_logo        text,
    site_favicon     text,
    members_enabled  boolean NOT NULL,
    comments_enabled boolean NOT NULL,
    domain           text,
    theme            text NOT NULL,
    locale           text COLLATE "C" NOT NULL,
    created_at       timestamptz NOT NULL,
    updated_at       timestamptz NOT NULL
);

CREATE TABLE site_secrets (
    site_id text COLLATE "C" NOT NULL REFERENCES site_settings ON DELETE CASCADE,
    name    text COLLATE "C" NOT NULL,
    sealed  bytea NOT NULL,
    PRIMARY KEY (site_id, name)
);

CREATE TABLE media (
    site_id     text COLLATE "C" NOT NULL,
    id          text COLLATE "C" NOT NULL,
    -- What the file's URL holds: a digest of its id and bytes, so that a copy
    -- restored into another site has the same URL.
    token       text COLLATE "C" NOT NULL,
    folder      text COLLATE "C" NOT NULL, -- in the blob store
    stored_at   timestamptz NOT NULL DEFAULT now(),
    filename    text NOT NULL,
    mime_type   text COLLATE "C" NOT NULL,
    size        bigint NOT NULL,
    sha256      text NOT NULL,
    width       integer,
    height      integer,
    alt         text NOT NULL,
    category    text COLLATE "C",
    external_id text COLLATE "C",
    created_by  text COLLATE "C" NOT NULL,
    created_at  timestamptz NOT NULL,
    updated_at  timestamptz NOT NULL,
    PRIMARY KEY (site_id, id)
);

CREATE INDEX media_by_creation ON media (site_id, created_at, id);
CREATE INDEX media_token ON media (token, stored_at);
CREATE UNIQUE INDEX media_external_id ON media (site_id, external_id) WHERE external_id IS NOT NULL;

-- Folders of the blob store that belong to no record: those being written, and
-- those waiting to be swept.
CREATE TABLE loose_folders (
    folder    text COLLATE "C" PRIMARY KEY,
    site_id   text COLLATE "C" NOT NULL,
    state     text NOT NULL CHECK (state IN ('claimed', 'unwanted', 'swept')),
    pins_site boolean NOT NULL DEFAULT false,
    due_at    timestamptz NOT NULL -- when a claim runs out, or the next sweep is due
);

CREATE INDEX loose_folders_due ON loose_folders (due_at);
CREATE INDEX loose_folders_claims ON loose_folders (site_id) WHERE state = 'claimed';

CREATE TRIGGER hold_site BEFORE INSERT ON site_settings FOR EACH ROW EXECUTE FUNCTION hold_row_site();
CREATE TRIGGER hold_site BEFORE INSERT ON media FOR EACH ROW EXECUTE FUNCTION hold_row_site();
CREATE TRIGGER hold_site BEFORE INSERT ON loose_folders FOR EACH ROW WHEN (NEW.state = 'claimed') EXECUTE FUNCTION hold_row_site();
