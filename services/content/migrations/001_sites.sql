-- +goose Up

-- Sites that have been deleted, so that a late write to one is refused.
CREATE TABLE erased_sites (
    site_id text COLLATE "C" PRIMARY KEY
);

-- The key of the advisory lock that writers to a site share.
CREATE FUNCTION site_lock(site text) RETURNS bigint
LANGUAGE sql IMMUTABLE RETURN hashtextextended('quoin content ' || site, 0);

-- hold_site keeps the site from being erased until the transaction ends, or
-- fails if it has been. The check takes its snapshot once the lock is held, so
-- it sees an erasure that it had to wait for.
-- +goose StatementBegin
CREATE FUNCTION hold_site(site text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock_shared(site_lock(site));
    IF EXISTS (SELECT FROM erased_sites WHERE site_id = site COLLATE "C") THEN
        RAISE check_violation USING MESSAGE = 'the site has been erased', CONSTRAINT = 'site_not_erased';
    END IF;
END $$;
-- +goose StatementEnd

-- For a BEFORE INSERT row trigger on a table with a site_id.
-- +goose StatementBegin
CREATE FUNCTION hold_row_site() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM hold_site(NEW.site_id);
    RETURN NEW;
END $$;
-- +goose StatementEnd
