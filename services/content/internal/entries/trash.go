package entries

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/content/internal/sites"
)

// trashRetention is how long a deleted entry can be restored.
const trashRetention = 30 * 24 * time.Hour

func (s *Service) listTrash(ctx context.Context, call *operation.Call, q api.TrashQuery, _ api.None) (list api.List[api.TrashedEntry], err error) {
	collections, err := postgres.Collect(ctx, s.db, pgx.RowTo[string],
		`SELECT name FROM schemas WHERE site_id = $1 UNION VALUES ('posts'), ('pages') ORDER BY 1`, call.SiteID())
	if err != nil {
		return list, fmt.Errorf("list collections: %w", err)
	}
	if q.Collection != "" {
		if !slices.Contains(collections, q.Collection) {
			return list, api.Invalid("collection", "is not a collection of this site")
		}
		collections = []string{q.Collection}
	}
	args := arguments{call.SiteID(), clock().Add(-trashRetention)}
	allowed := "false"
	for _, name := range collections {
		allowed += " OR collection = " + args.bind(name) +
			" AND " + allowedSQL(call, actionRestore, name, "e", args.bindTexts) + " AND " + allowedSQL(call, actionRead, name, "e", args.bindTexts)
	}
	from := ` FROM entries e WHERE site_id = $1 AND deleted_at > $2 AND (` + allowed + `)`

	var items []api.TrashedEntry
	var total int
	var batch pgx.Batch
	batch.Queue(`SELECT count(*)`+from, args...).QueryRow(func(row pgx.Row) error { return row.Scan(&total) })
	window := ` LIMIT ` + args.bind(q.Limit()) + ` OFFSET ` + args.bind(q.Offset())
	batch.Queue(`SELECT `+summaryColumns+from+` ORDER BY deleted_at DESC, id DESC`+window, args...).Query(func(rows pgx.Rows) (err error) {
		items, err = pgx.CollectRows(rows, scanTrashed)
		return err
	})
	if err := s.db.Batch(ctx, &batch); err != nil {
		return list, fmt.Errorf("list the trash: %w", err)
	}
	return api.NewList(items, q.Paging, total), nil
}

func scanTrashed(row pgx.CollectableRow) (api.TrashedEntry, error) {
	e, err := scanSummary(row)
	if err != nil {
		return api.TrashedEntry{}, err
	}
	return api.TrashedEntry{
		ID: e.ID, Collection: e.Collection, Title: e.Title, Slug: e.Slug, Status: e.Status, Locale: e.Locale,
		CreatedAt: api.At(e.CreatedAt), UpdatedAt: api.At(e.UpdatedAt), DeletedAt: api.At(*e.DeletedAt), ExpiresAt: api.At(e.DeletedAt.Add(trashRetention)),
	}, nil
}

// lockTrashed returns an entry in the trash, if the caller may restore it.
func (s *Service) lockTrashed(ctx context.Context, call *operation.Call, id string) (*entry, error) {
	if err := sites.Hold(ctx, s.db, call.SiteID()); err != nil {
		return nil, err
	}
	e, err := s.lockByID(ctx, call.SiteID(), id)
	if err != nil {
		return nil, err
	}
	if e == nil || e.DeletedAt == nil || time.Since(*e.DeletedAt) > trashRetention {
		return nil, api.NotFound("entry in the trash")
	}
	return e, call.Authorize(e.request(call, actionRestore, id))
}

func (s *Service) restoreFromTrash(ctx context.Context, call *operation.Call, p api.ByID, _ api.None) ([]byte, error) {
	var after entry
	err := s.transact(ctx, func(ctx context.Context, crowded bool) error {
		before, err := s.lockTrashed(ctx, call, p.ID)
		if err != nil {
			return err
		}
		now, names := clock(), newNames(s.db, crowded)
		after = *before
		if after.DeletedAt = nil; after.Status == api.EntryScheduled {
			after.settle(now)
		}
		if err := names.freeSlug(ctx, &after); err != nil {
			return err
		}
		if needsPublish(nil, &after) {
			if err := call.Authorize(before.request(call, actionPublish, p.ID)); err != nil {
				return err
			}
		}
		if err := names.take(ctx, nil, &after); err != nil {
			return err
		}
		after.stamp(call, now)
		return s.save(ctx, change{before: before, after: &after})
	})
	if err != nil {
		return nil, err
	}
	return after.written(call, func() []string { return []string{"version", "updated_at", "updated"} }), nil
}

func (s *Service) purgeFromTrash(ctx context.Context, call *operation.Call, p api.ByID, _ api.None) (api.None, error) {
	return api.None{}, s.db.Tx(ctx, func(ctx context.Context) error {
		e, err := s.lockTrashed(ctx, call, p.ID)
		if err != nil {
			return err
		}
		if err := call.Authorize(e.request(call, actionDelete, p.ID)); err != nil {
			return err
		}
		_, err = s.db.Exec(ctx, `DELETE FROM entries WHERE site_id = $1 AND id = $2`, e.SiteID, e.ID)
		return err
	})
}

// emptyTrash removes some entries whose time is up, and reports whether there may be more.
func (s *Service) emptyTrash(ctx context.Context, now time.Time) (more bool, err error) {
	const most = 200
	tag, err := s.db.Exec(ctx, `
		DELETE FROM entries WHERE (site_id, id) IN (
			SELECT site_id, id FROM entries WHERE deleted_at <= $1 LIMIT $2 FOR UPDATE SKIP LOCKED)`, now.Add(-trashRetention), most)
	return tag.RowsAffected() == most, err
}
