-- +goose Up

CREATE TABLE comments (
    site_id      text COLLATE "C" NOT NULL,
    id           text COLLATE "C" NOT NULL,
    post_id      text COLLATE "C" NOT NULL,
    parent_id    text COLLATE "C",
    author_name  text NOT NULL,
    author_email text,
    body         text NOT NULL,
    status       text NOT NULL CHECK (status IN ('approved', 'pending', 'spam')),
    external_id  text COLLATE "C",
    created_at   timestamptz NOT NULL,
    updated_at   timestamptz NOT NULL,
    PRIMARY KEY (site_id, id),
    FOREIGN KEY (site_id, post_id) REFERENCES entries ON DELETE CASCADE,
    -- Deferred, so that a restore can add a thread in any order.
    FOREIGN KEY (site_id, parent_id) REFERENCES comments DEFERRABLE INITIALLY DEFERRED
);

CREATE INDEX comments_by_creation ON comments (site_id, created_at, id);
CREATE INDEX comments_by_post ON comments (site_id, post_id, created_at, id);
CREATE INDEX comments_by_parent ON comments (site_id, parent_id) WHERE parent_id IS NOT NULL;
CREATE UNIQUE INDEX comments_external_id ON comments (site_id, external_id) WHERE external_id IS NOT NULL;

CREATE TABLE members (
    site_id    text COLLATE "C" NOT NULL,
    id         text COLLATE "C" NOT NULL,
    email      text NOT NULL,
    email_key  text COLLATE "C" NOT NULL, -- what two spellings of one address share
    -- Signs the unsubscribe link. It is the member's own, so the link outlasts a
    -- rotation of the encryption key and a restore, and dies with the row.
    link_key   text NOT NULL,
    tier       text NOT NULL CHECK (tier IN ('free', 'paid')),
    status     text NOT NULL CHECK (status IN ('active', 'cancelled', 'past_due')),
    subscribed boolean NOT NULL,
    created_at timestamptz NOT NULL,
    updated_at timestamptz NOT NULL,
    PRIMARY KEY (id, site_id), -- an unsubscribe link gives only the id
    CONSTRAINT members_email UNIQUE (site_id, email_key)
);

CREATE INDEX members_by_creation ON members (site_id, created_at, id);

CREATE TRIGGER hold_site BEFORE INSERT ON comments FOR EACH ROW EXECUTE FUNCTION hold_row_site();
CREATE TRIGGER hold_site BEFORE INSERT ON members FOR EACH ROW EXECUTE FUNCTION hold_row_site();
