-- +goose Up

CREATE TABLE users (
    id              text COLLATE "C" PRIMARY KEY,
    email           text NOT NULL,
    -- The address in lower case, folded by the service whatever the locale here.
    folded_email    text COLLATE "C" NOT NULL CONSTRAINT users_email UNIQUE,
    name            text NOT NULL,
    password_hash   text NOT NULL, -- empty for a user who has no password
    system_admin    boolean NOT NULL,
    oidc_issuer     text COLLATE "C",
    oidc_subject    text COLLATE "C",
    last_sign_in_at timestamptz,
    created_at      timestamptz NOT NULL DEFAULT now(),
    updated_at      timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT users_oidc UNIQUE (oidc_issuer, oidc_subject)
);

CREATE TABLE roles (
    id          text COLLATE "C" PRIMARY KEY,
    site_id     text COLLATE "C" REFERENCES sites ON DELETE CASCADE, -- null is every site
    name        text NOT NULL,
    folded_name text COLLATE "C" NOT NULL,
    description text NOT NULL,
    built_in    boolean NOT NULL DEFAULT false,
    grants      json NOT NULL,
    created_at  timestamptz NOT NULL DEFAULT now(),
    updated_at  timestamptz NOT NULL DEFAULT now(),
    CONSTRAINT roles_name UNIQUE NULLS NOT DISTINCT (site_id, folded_name)
);
INSERT INTO roles (id, name, folded_name, built_in, description, grants) VALUES
    ('system_admin', 'System admin', 'system_admin', true, 'Runs the deployment: every site, the plans, and keys up to Master.',
     '[{"effect": "allow", "actions": ["*"], "resources": ["*"]}]'),
    ('site_owner', 'Site owner', 'site_owner', true, 'Does everything on the site, appoints other owners, and makes keys up to Admin.',
     '[{"effect": "allow", "actions": ["*"], "resources": ["*"]}]'),
    ('site_admin', 'Site admin', 'site_admin', true, 'Does everything on the site except manage its owners, and makes keys up to Write.',
     '[{"effect": "allow", "actions": ["*"], "resources": ["*"]}]'),
    ('editor', 'Editor', 'editor', true, 'Writes and publishes content, and looks after media and comments.',
     '[{"effect": "allow", "resources": ["*"], "actions": ["content.*", "media.*", "comments.*", "schema.read", "settings.read", "site.read", "events.read", "dashboard.read"]}]'),
    ('viewer', 'Viewer', 'viewer', true, 'Reads content, media and comments, and changes nothing.',
     '[{"effect": "allow", "resources": ["*"], "actions": ["content.read", "content.revisions.read", "media.read", "comments.read", "schema.read", "settings.read", "site.read", "dashboard.read"]}]');

CREATE TABLE memberships (
    user_id text COLLATE "C" NOT NULL REFERENCES users ON DELETE CASCADE,
    site_id text COLLATE "C" NOT NULL REFERENCES sites ON DELETE CASCADE,
    role_id text COLLATE "C" NOT NULL CONSTRAINT memberships_role REFERENCES roles,
    PRIMARY KEY (user_id, site_id)
);
CREATE INDEX memberships_site ON memberships (site_id);
CREATE INDEX memberships_by_role ON memberships (role_id);

CREATE TABLE sessions (
    id         text COLLATE "C" PRIMARY KEY,
    digest     bytea NOT NULL UNIQUE,
    user_id    text COLLATE "C" NOT NULL REFERENCES users ON DELETE CASCADE,
    expires_at timestamptz NOT NULL
);
CREATE INDEX sessions_user ON sessions (user_id);

CREATE TABLE setup_tokens (
    digest     bytea PRIMARY KEY,
    expires_at timestamptz NOT NULL
);
