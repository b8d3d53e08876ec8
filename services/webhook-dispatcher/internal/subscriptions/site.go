package subscriptions

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/idempotency"
	"github.com/quoin-cms/quoin/pkg/api"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
)

// lockSiteSQL makes a site's creations take turns, with each other and with its erasure.
const lockSiteSQL = `SELECT pg_advisory_xact_lock('webhooks'::regclass::oid::int, hashtext($1))`

// makeRoom returns nil if the site may have another webhook, and keeps that true
// until ctx's transaction ends.
func (s *Service) makeRoom(ctx context.Context, siteID string) error {
	var erased bool
	var count int
	var batch pgx.Batch
	batch.Queue(lockSiteSQL, siteID)
	batch.Queue(`SELECT EXISTS (SELECT FROM erased_sites WHERE site_id = $1), count(*) FROM webhooks WHERE site_id = $1`, siteID).
		QueryRow(func(row pgx.Row) error { return row.Scan(&erased, &count) })
	switch err := s.DB.Batch(ctx, &batch); {
	case err != nil:
		return fmt.Errorf("count webhooks: %w", err)
	case erased:
		return api.Errorf(api.CodeNotFound, "The site has been deleted.")
	case count >= s.MaxPerSite:
		refusal := api.Invalid("webhooks", "are limited to %d a site, and this one has reached the limit: delete one first", s.MaxPerSite)
		refusal.Details.Limit = int64(s.MaxPerSite)
		return refusal
	}
	return nil
}

// EraseSites takes the keys service's events, and erases each site that was deleted.
func (s *Service) EraseSites(ctx context.Context, events []*quoinv1.Event) error {
	for _, event := range events {
		if event.GetSiteDeleted() == nil {
			continue
		}
		if err := s.eraseSite(ctx, event.GetSiteId()); err != nil {
			return fmt.Errorf("erase site %s: %w", event.GetSiteId(), err)
		}
	}
	return nil
}

func (s *Service) eraseSite(ctx context.Context, siteID string) error {
	var batch pgx.Batch
	batch.Queue(lockSiteSQL, siteID)
	batch.Queue(`INSERT INTO erased_sites (site_id) VALUES ($1) ON CONFLICT DO NOTHING`, siteID)
	if err := s.DB.Batch(ctx, &batch); err != nil {
		return err
	}
	if err := s.Queue.Hold(ctx, func(ctx context.Context) error { return s.Queue.EraseSite(ctx, siteID) }); err != nil {
		return err
	}
	if err := s.Outbox.EraseSite(ctx, siteID); err != nil {
		return err
	}
	return idempotency.EraseSite(ctx, s.DB, siteID)
}
