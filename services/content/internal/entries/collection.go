package entries

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/services/content/internal/schema"
)

// place names one collection of one site.
type place struct{ siteID, name string }

// collection is what a list of a place, or a write to it, must know.
type collection struct {
	place
	exists bool
	fields []api.SchemaField
	locale string // the site's
	// stamp is replaced by every change to one of its entries.
	stamp int64
}

// What queueCollections reads as the stamp.
const (
	withStamp    = `(SELECT coalesce(bit_xor(stamp), 0) FROM entry_counts WHERE site_id = p.site_id AND collection = p.name)`
	withoutStamp = `0::bigint`
)

// queueCollections fills in collections when the batch runs.
func queueCollections(batch *pgx.Batch, collections []*collection, stamp string) {
	siteIDs, names := make([]string, len(collections)), make([]string, len(collections))
	for i, c := range collections {
		siteIDs[i], names[i] = c.siteID, c.name
	}
	batch.Queue(`
		SELECT (SELECT fields FROM schemas WHERE site_id = p.site_id AND name = p.name),
			coalesce((SELECT locale FROM site_settings WHERE site_id = p.site_id), 'en'), `+stamp+`
		FROM unnest((SELECT $1::text[]), (SELECT $2::text[])) WITH ORDINALITY AS p (site_id, name, n) ORDER BY n`, siteIDs, names,
	).Query(func(rows pgx.Rows) error {
		for i := 0; rows.Next(); i++ {
			c := collections[i]
			if err := rows.Scan(&c.fields, &c.locale, &c.stamp); err != nil {
				return err
			}
			c.exists = c.fields != nil || schema.BuiltIn(c.name)
		}
		return rows.Err()
	})
}

// collection reads one collection, and returns a 404 if the site has none of that name.
func (s *Service) collection(ctx context.Context, at place) (*collection, error) {
	c := &collection{place: at}
	var batch pgx.Batch
	queueCollections(&batch, []*collection{c}, withoutStamp)
	if err := s.db.Batch(ctx, &batch); err != nil {
		return nil, fmt.Errorf("read collection: %w", err)
	}
	if !c.exists {
		return nil, schema.Missing(at.name)
	}
	return c, nil
}
