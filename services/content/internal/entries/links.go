package entries

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/input"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/content/internal/schema"
)

// resolveOriginal points a new link at the original, whichever of its
// translations the caller named, so that links never form a chain.
func (s *Service) resolveOriginal(ctx context.Context, before, after *entry, errs *api.FieldErrors) error {
	named := valueOf(after.TranslationOf)
	if named == "" || named == valueOf(before.TranslationOf) {
		return nil
	}
	var original string
	var isOriginal bool
	var batch pgx.Batch
	batch.Queue(lockTranslationsSQL, []string{named, after.ID})
	batch.Queue(`
		SELECT coalesce(translation_of, id), EXISTS (SELECT FROM entries WHERE site_id = $1 AND translation_of = $4)
		FROM entries WHERE site_id = $1 AND id = $2 AND collection = $3 AND deleted_at IS NULL`,
		after.SiteID, named, after.Collection, after.ID,
	).QueryRow(func(row pgx.Row) error {
		if err := row.Scan(&original, &isOriginal); !errors.Is(err, pgx.ErrNoRows) {
			return err
		}
		return nil
	})
	switch err := s.db.Batch(ctx, &batch); {
	case err != nil:
		return fmt.Errorf("read the original: %w", err)
	case original == "":
		errs.Add("translation_of", "must be the id of an entry in %s", after.Collection)
	case named == after.ID:
		errs.Add("translation_of", "cannot be the entry itself")
	case isOriginal:
		errs.Add("translation_of", "cannot be set on an entry that has translations of its own")
	default:
		after.TranslationOf = &original
	}
	return nil
}

// checkLinks checks the ids that a change adds to media and reference fields.
// One that was stored may stay, even if what it names has been deleted since.
func (s *Service) checkLinks(ctx context.Context, c *collection, before, after *entry, errs *api.FieldErrors) error {
	if after.Custom == nil {
		return nil
	}
	old, current := before.values(), after.values()
	for _, f := range c.fields {
		if !isLink(f) {
			continue
		}
		stored := schema.Strings(old[f.Name])
		added := slices.DeleteFunc(schema.Strings(current[f.Name]), func(id string) bool { return id == "" || slices.Contains(stored, id) })
		missing, err := s.missingLinks(ctx, c.siteID, f, added)
		switch {
		case err != nil:
			return err
		case len(missing) == 0:
		case f.Type == api.FieldMedia:
			errs.Add(f.Name, "must hold the id of one of the site's media files, and %q is none", input.Excerpt(missing[0]))
		case f.Collection == "":
			errs.Add(f.Name, "must hold the id of one of the site's entries, and %q is none", input.Excerpt(missing[0]))
		default:
			errs.Add(f.Name, "must hold the id of an entry in %s, and %q is none", f.Collection, input.Excerpt(missing[0]))
		}
	}
	return nil
}

func isLink(f api.SchemaField) bool { return f.Type == api.FieldMedia || f.Type == api.FieldReference }

// missingLinks returns the ids that name nothing which a field may point at.
func (s *Service) missingLinks(ctx context.Context, siteID string, f api.SchemaField, ids []string) ([]string, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	target, args := `SELECT FROM media WHERE site_id = $1 AND id = wanted`, []any{siteID, ids}
	if f.Type == api.FieldReference {
		target, args = `SELECT FROM entries WHERE site_id = $1 AND id = wanted AND $3 IN ('', collection) AND deleted_at IS NULL`, append(args, f.Collection)
	}
	missing, err := postgres.Collect(ctx, s.db, pgx.RowTo[string], `SELECT wanted FROM unnest($2::text[]) AS wanted WHERE NOT EXISTS (`+target+`)`, args...)
	if err != nil {
		return nil, fmt.Errorf("check the field %s: %w", f.Name, err)
	}
	return missing, nil
}
