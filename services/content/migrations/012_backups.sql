-- +goose Up

CREATE TABLE backups (
    site_id    text COLLATE "C" NOT NULL,
    id         text COLLATE "C" NOT NULL,
    folder     text COLLATE "C" NOT NULL, -- in the blob store
    filename   text NOT NULL,
    note       text NOT NULL,
    origin     text NOT NULL,
    size       bigint NOT NULL,
    sha256     text NOT NULL,
    counts     jsonb NOT NULL,
    taken_at   timestamptz NOT NULL,
    created_at timestamptz NOT NULL,
    PRIMARY KEY (site_id, id)
);

CREATE TRIGGER hold_site BEFORE INSERT ON backups FOR EACH ROW EXECUTE FUNCTION hold_row_site();

-- Records on their way to or from an archive. Any copy of the service can go on
-- with the work, and they go when the claim on their folder does.
CREATE TABLE staged_records (
    folder   text COLLATE "C" NOT NULL REFERENCES loose_folders ON DELETE CASCADE,
    serial   bigint GENERATED ALWAYS AS IDENTITY,
    kind     text COLLATE "C" NOT NULL,
    record   bytea NOT NULL,
    media_id text COLLATE "C",
    file     jsonb, -- a quoin.v1.StoredFile
    PRIMARY KEY (folder, kind, serial)
);

CREATE INDEX staged_records_file ON staged_records (folder, media_id) WHERE media_id IS NOT NULL;
