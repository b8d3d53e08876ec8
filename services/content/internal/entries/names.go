package entries

import (
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/content/internal/slug"
)

// mostNumbered is the last numbered slug tried, so that a thousand entries of one
// title cost no more than twenty.
const mostNumbered = 20

type nameKind int

const (
	bySlug       nameKind = iota
	byExternalID          // in any locale
	byOriginal            // the value is the id that an entry and its translations share
)

// name is something that only one entry outside the trash may have.
type name struct {
	kind nameKind
	place
	value, locale string
}

// claims returns the names that an entry has.
func (e *entry) claims() []name {
	if e == nil {
		return nil
	}
	at := place{e.SiteID, e.Collection}
	claims := []name{{bySlug, at, e.Slug, e.Locale}, {byOriginal, at, e.original(), e.Locale}}
	if e.ExternalID != nil {
		claims = append(claims, name{byExternalID, at, *e.ExternalID, ""})
	}
	return claims
}

// newClaims returns the names that a change takes, and that another entry could hold.
func newClaims(before, after *entry) []name {
	held := before.claims()
	return slices.DeleteFunc(after.claims(), func(n name) bool {
		return slices.Contains(held, n) || n.kind == byOriginal && after.Version == 0 && after.TranslationOf == nil
	})
}

// names hands out names within one transaction. Unique indexes catch what another
// transaction takes meanwhile, and a lock keeps the locales of translations.
type names struct {
	db      *postgres.DB
	crowded bool
	// holders has the id of each looked-up name's entry, or "" if it is free.
	holders map[name]string
}

func newNames(db *postgres.DB, crowded bool) *names {
	return &names{db: db, crowded: crowded, holders: map[name]string{}}
}

const wantedNames = `
	FROM unnest((SELECT $1::text[]), (SELECT $2::text[]), (SELECT $3::text[]), (SELECT $4::text[]))
	WITH ORDINALITY AS w (site_id, collection, value, locale, n) ORDER BY n`

var holderSQL = map[nameKind]string{
	bySlug: `SELECT (SELECT id FROM entries
		WHERE site_id = w.site_id AND collection = w.collection AND slug = w.value AND locale = w.locale AND deleted_at IS NULL)` + wantedNames,
	byExternalID: `SELECT (SELECT id FROM entries
		WHERE site_id = w.site_id AND collection = w.collection AND external_id = w.value AND deleted_at IS NULL)` + wantedNames,
	byOriginal: `SELECT coalesce(
		(SELECT id FROM entries WHERE site_id = w.site_id AND id = w.value AND locale = w.locale AND deleted_at IS NULL),
		(SELECT id FROM entries WHERE site_id = w.site_id AND translation_of = w.value AND locale = w.locale AND deleted_at IS NULL LIMIT 1))` + wantedNames,
}

// lookUpFor fetches in one round trip what a set of writes will ask about.
func (n *names) lookUpFor(ctx context.Context, writes []*write) error {
	var wanted []name
	for _, w := range writes {
		wanted = append(wanted, newClaims(w.before, w.after)...)
	}
	return n.lookUp(ctx, wanted)
}

func (n *names) lookUp(ctx context.Context, wanted []name) error {
	var batch pgx.Batch
	for _, kind := range []nameKind{bySlug, byExternalID, byOriginal} {
		var asked []name
		var siteIDs, collections, values, locales []string
		for _, w := range wanted {
			if _, known := n.holders[w]; w.kind == kind && !known {
				n.holders[w], asked = "", append(asked, w)
				siteIDs, collections = append(siteIDs, w.siteID), append(collections, w.name)
				values, locales = append(values, w.value), append(locales, w.locale)
			}
		}
		if len(asked) == 0 {
			continue
		}
		if kind == byOriginal {
			batch.Queue(lockTranslationsSQL, values)
		}
		batch.Queue(holderSQL[kind], siteIDs, collections, values, locales).Query(func(rows pgx.Rows) error {
			ids, err := pgx.CollectRows(rows, pgx.RowTo[*string])
			for i, id := range ids {
				n.holders[asked[i]] = valueOf(id)
			}
			return err
		})
	}
	if batch.Len() == 0 {
		return nil
	}
	if err := n.db.Batch(ctx, &batch); err != nil {
		return fmt.Errorf("look up slugs: %w", err)
	}
	return nil
}

const lockTranslationsSQL = `SELECT pg_advisory_xact_lock(hashtextextended('quoin translations ' || id, 0)) FROM unnest($1::text[]) AS id ORDER BY id`

// overtaken reports whether an upsert found no entry with its external id, though
// one has committed since.
func (n *names) overtaken(w *write) bool {
	return w.upsert && w.before == nil && n.holders[name{byExternalID, w.place, valueOf(w.after.ExternalID), ""}] != ""
}

func (n *names) free(wanted name, e *entry) bool {
	return n.holders[wanted] == "" || n.holders[wanted] == e.ID
}

// freeSlug gives the entry's slug a suffix if another entry has it.
func (n *names) freeSlug(ctx context.Context, e *entry) error {
	base := name{bySlug, place{e.SiteID, e.Collection}, e.Slug, e.Locale}
	if e.Slug == "" {
		e.Slug = slug.Random("")
		return nil
	}
	if err := n.lookUp(ctx, []name{base}); err != nil || n.free(base, e) {
		return err
	}
	var numbered []name
	for i := 2; i <= mostNumbered && !n.crowded; i++ {
		numbered = append(numbered, name{bySlug, base.place, slug.Numbered(base.value, i), e.Locale})
	}
	if err := n.lookUp(ctx, numbered); err != nil {
		return err
	}
	if at := slices.IndexFunc(numbered, func(candidate name) bool { return n.free(candidate, e) }); at >= 0 {
		e.Slug = numbered[at].value
		return nil
	}
	e.Slug = slug.Random(base.value)
	n.holders[name{bySlug, base.place, e.Slug, e.Locale}] = "" // the index has the last word
	return nil
}

// take moves an entry's names from one version to the next, or returns a 409.
func (n *names) take(ctx context.Context, before, after *entry) error {
	wanted := newClaims(before, after)
	if err := n.lookUp(ctx, wanted); err != nil {
		return err
	}
	for _, w := range wanted {
		if !n.free(w, after) {
			return w.conflict()
		}
	}
	for _, held := range before.claims() {
		n.holders[held] = ""
	}
	for _, held := range after.claims() {
		n.holders[held] = after.ID
	}
	return nil
}

func (n name) conflict() *api.Error {
	var err *api.Error
	var field string
	switch n.kind {
	case bySlug:
		field, err = "slug", api.Errorf(api.CodeConflict, "The slug %q is taken in %s, in the locale %s. Choose another, or leave it out to have one made.", n.value, n.name, n.locale)
	case byExternalID:
		field, err = "external_id", api.Errorf(api.CodeConflict, "Another entry in %s has the external_id %q. Change or delete that one, or update it in place with a bulk call.", n.name, n.value)
	case byOriginal:
		field, err = "locale", api.Errorf(api.CodeConflict, "The original or another of its translations already has the locale %s. Choose another locale, or change that entry.", n.locale)
	}
	err.Details.Fields.Add(field, "is taken")
	return err
}
