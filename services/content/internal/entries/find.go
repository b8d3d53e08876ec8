package entries

import (
	"context"
	"fmt"
	"slices"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/content/internal/slug"
)

// lookup is a read of one entry by its id, which concurrent calls do together.
type lookup struct {
	siteID, id string
	found      *entry // may be shared with other lookups
}

func (s *Service) lookUpAll(ctx context.Context, lookups []*lookup) error {
	siteIDs, ids := make([]string, len(lookups)), make([]string, len(lookups))
	for i, l := range lookups {
		siteIDs[i], ids[i] = l.siteID, l.id
	}
	// The LIMIT keeps the plan to one probe of the key for each id.
	found, err := postgres.Collect(ctx, s.lookupDB, scanEntry, `
		SELECT e.* FROM unnest($1::text[], $2::text[]) AS wanted (site_id, id),
		LATERAL (SELECT `+allColumns+` FROM entries WHERE site_id = wanted.site_id AND id = wanted.id LIMIT 1) e`, siteIDs, ids)
	if err != nil {
		return fmt.Errorf("read entries: %w", err)
	}
	for _, l := range lookups {
		if at := slices.IndexFunc(found, func(e *entry) bool { return e.ID == l.id && e.SiteID == l.siteID }); at >= 0 {
			l.found = found[at]
		}
	}
	return nil
}

// read returns the entry that a reference names, if the caller may read it. The
// caller must not change it.
func (s *Service) read(ctx context.Context, call *operation.Call, at place, ref api.EntryRef) (*entry, error) {
	id, err := s.idOf(ctx, at, ref, func(e *entry) bool { return e.allows(call, actionRead) })
	if err != nil {
		return nil, err
	}
	l := &lookup{siteID: at.siteID, id: id}
	if err := s.lookups.Do(ctx, l); err != nil {
		return nil, err
	}
	if !l.found.isAt(at, ref) {
		return nil, notFound(at.name)
	}
	return l.found, l.found.authorizeRead(call, actionRead, ref.ID)
}

// lock returns the entry that a reference names, locked until ctx's transaction ends.
func (s *Service) lock(ctx context.Context, at place, ref api.EntryRef) (*entry, error) {
	id, err := s.idOf(ctx, at, ref, func(*entry) bool { return true })
	if err != nil {
		return nil, err
	}
	e, err := s.lockByID(ctx, at.siteID, id)
	if err == nil && !e.isAt(at, ref) {
		return nil, notFound(at.name)
	}
	return e, err
}

// lockByID returns a locked entry, which may be in the trash, or nil.
func (s *Service) lockByID(ctx context.Context, siteID, id string) (*entry, error) {
	found, err := postgres.Collect(ctx, s.db, scanEntry, `SELECT `+allColumns+` FROM entries WHERE site_id = $1 AND id = $2 FOR NO KEY UPDATE`, siteID, id)
	if err != nil {
		return nil, fmt.Errorf("lock entry: %w", err)
	}
	return append(found, nil)[0], nil
}

func (e *entry) isAt(at place, ref api.EntryRef) bool {
	return e != nil && e.DeletedAt == nil && e.Collection == at.name && (e.ID == ref.ID || e.Slug == ref.ID)
}

// idOf returns the id that a reference stands for. Where translations share a
// slug it chooses among those that are eligible: the one in the locale asked
// for, else the only one, else the one in the site's locale.
func (s *Service) idOf(ctx context.Context, at place, ref api.EntryRef, eligible func(*entry) bool) (string, error) {
	var errs api.FieldErrors
	locale := canonicalLocale(ref.Locale, &errs)
	if len(errs) > 0 || slug.IsID(ref.ID) {
		return ref.ID, errs.Err()
	}
	all, err := postgres.Collect(ctx, s.db, scanSummary, `
		SELECT `+summaryColumns+` FROM entries
		WHERE site_id = $1 AND collection = $2 AND slug = $3 AND $4 IN ('', locale) AND deleted_at IS NULL`, at.siteID, at.name, ref.ID, locale)
	if err != nil {
		return "", fmt.Errorf("find slug: %w", err)
	}
	if len(all) == 0 {
		return "", notFound(at.name)
	}
	first := all[0] // if none is eligible, the caller is refused on this one
	if all = slices.DeleteFunc(all, func(e *entry) bool { return !eligible(e) }); len(all) < 2 {
		return append(all, first)[0].ID, nil
	}
	c, err := s.collection(ctx, at)
	if err != nil {
		return "", err
	}
	if i := slices.IndexFunc(all, func(e *entry) bool { return e.Locale == c.locale }); i >= 0 {
		return all[i].ID, nil
	}
	return "", api.Invalid("locale", "is required, as entries in several locales have this slug")
}
