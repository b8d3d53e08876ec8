// Package dispatcher is the webhook-dispatcher service. It owns subscriptions,
// turns the content service's events into signed deliveries, and keeps their log.
package dispatcher

import (
	"context"
	"embed"
	"time"

	"github.com/quoin-cms/quoin/internal/host"
	"github.com/quoin-cms/quoin/internal/keyring"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/lifecycle"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/webhook-dispatcher/internal/deliveries"
	"github.com/quoin-cms/quoin/services/webhook-dispatcher/internal/notifications"
	"github.com/quoin-cms/quoin/services/webhook-dispatcher/internal/queue"
	"github.com/quoin-cms/quoin/services/webhook-dispatcher/internal/sender"
	"github.com/quoin-cms/quoin/services/webhook-dispatcher/internal/subscriptions"
	"github.com/quoin-cms/quoin/services/webhook-dispatcher/internal/vault"
)

//go:embed migrations/*.sql
var migrationFiles embed.FS

var migrations = postgres.Migrations{Name: "dispatcher", Files: migrationFiles}

// Run runs the service until ctx ends.
func Run(ctx context.Context, cfg Config) error {
	if err := cfg.Check(); err != nil {
		return err
	}
	return host.Run(ctx, api.Dispatcher, cfg.Host, cfg.start)
}

func (c Config) start(ctx context.Context, h *host.Host) error {
	ring, err := keyring.New(c.Keyring)
	if err != nil {
		return err
	}
	sending, err := c.Options.sending()
	if err != nil {
		return err
	}
	store, err := h.OpenStore(ctx, c.Database, migrations)
	if err != nil {
		return err
	}
	send := sender.New(sending, h.Tracer)
	h.Defer(send.Close)
	secrets := vault.Vault{DB: store.DB, Ring: ring}
	q := queue.New(store.DB, store.Outbox, h.Tracer)
	hooks := &subscriptions.Service{DB: store.DB, Outbox: store.Outbox, Queue: q, Sender: send, Vault: secrets, MaxPerSite: c.Options.MaxWebhooks}

	h.Go("deliveries", q.Worker(queue.WorkerConfig{Sender: send, Vault: secrets, Slots: c.Options.Concurrency, Log: h.Log, Metrics: h.Metrics}).Run)
	store.Consume(api.Content, q.Accept)
	store.Consume(api.Keys, hooks.EraseSites)

	h.Every("resealing", time.Minute, secrets.Reseal)
	h.Every("queue vacuuming", time.Second, q.Vacuum)
	h.Every("delivery pruning", min(c.Options.Retention, time.Hour), func(ctx context.Context) (bool, error) {
		return q.Prune(ctx, time.Now().Add(-c.Options.Retention))
	})
	h.Go("log purging", lifecycle.Loop{Name: "log purging", Log: h.Log, Every: time.Minute, Wake: q.Deleted, Step: q.PurgeDeleted}.Run)
	h.Backlog("deliveries", q.Pending)
	h.Backlog("deliveries_due", q.Due)
	h.Backlog("webhook_purging", q.Unpurged)
	h.Backlog("webhook_resealing", secrets.Stale)

	hooks.Register(store.Mux)
	deliveries.Register(store.Mux, store.DB, q)
	notifications.Register(store.Mux, store.DB)
	return store.ServeCalls()
}
