// Package keys is the keys service.
package keys

import (
	"context"
	"embed"

	"github.com/quoin-cms/quoin/internal/host"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
)

//go:embed migrations/*.sql
var migrationFiles embed.FS

var migrations = postgres.Migrations{Name: "keys", Files: migrationFiles}

// Run runs the service until ctx ends.
func Run(ctx context.Context, cfg Config) error {
	if err := cfg.Check(); err != nil {
		return err
	}
	return host.Run(ctx, api.Keys, cfg.Host, func(ctx context.Context, h *host.Host) error {
		store, err := h.OpenStore(ctx, cfg.Database, migrations)
		if err != nil {
			return err
		}
		return store.ServeCalls()
	})
}
