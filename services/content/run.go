// Package content is the content service.
package content

import (
	"context"
	"embed"

	"github.com/quoin-cms/quoin/internal/host"
	"github.com/quoin-cms/quoin/internal/idempotency"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/content/internal/collections"
	"github.com/quoin-cms/quoin/services/content/internal/entries"
	"github.com/quoin-cms/quoin/services/content/internal/feed"
	"github.com/quoin-cms/quoin/services/content/internal/sites"
)

//go:embed migrations/*.sql
var migrationFiles embed.FS

var migrations = postgres.Migrations{Name: "content", Files: migrationFiles}

// Run runs the service until ctx ends.
func Run(ctx context.Context, cfg Config) error {
	if err := cfg.Check(); err != nil {
		return err
	}
	reserved := cfg.Database.Reserve() // for gathered reads
	return host.Run(ctx, api.Content, cfg.Host, func(ctx context.Context, h *host.Host) error {
		store, err := h.OpenStore(ctx, cfg.Database, migrations)
		if err != nil {
			return err
		}
		lookups, err := store.DB.ForLookups(ctx, reserved, nil)
		if err != nil {
			return err
		}
		h.Defer(lookups.Close)
		eraser := sites.NewEraser(store.DB, store.Outbox.EraseSite, func(ctx context.Context, siteID string) error {
			return idempotency.EraseSite(ctx, store.DB, siteID)
		})
		eraser.OnErase(func(ctx context.Context, siteID string) error { return entries.Erase(ctx, store.DB, siteID) })
		collections.Register(store, entries.Start(h, store, lookups, cfg.Options.MaxBulkItems))
		feed.Register(store)
		if err := registerSubjects(h, store, eraser, cfg); err != nil {
			return err
		}

		store.Consume(api.Keys, eraser.Handle)
		return store.ServeCalls()
	})
}
