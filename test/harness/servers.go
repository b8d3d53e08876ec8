package harness

import (
	"context"
	"log/slog"
	"os"
	"testing"

	"github.com/quoin-cms/quoin/internal/natsserver"
	"github.com/quoin-cms/quoin/internal/pgserver"
)

// NATS is a deployment's NATS server. It comes back at the same address.
type NATS struct {
	dir, address string
	server       *natsserver.Server
}

// URL returns the server's address.
func (n *NATS) URL() string { return "nats://" + n.address }

func (n *NATS) start(ctx context.Context) (err error) {
	n.server, err = natsserver.Start(ctx, natsserver.Config{Dir: n.dir, Listen: n.address, Log: slog.New(slog.DiscardHandler)})
	return err
}

// Start starts the server again. Services reconnect in their own time.
func (n *NATS) Start(tb testing.TB) {
	tb.Helper()
	must(tb, n.start(tb.Context()))
}

// Stop stops the server, if it is running.
func (n *NATS) Stop() {
	if n.server != nil {
		n.server.Stop()
		n.server = nil
	}
}

// Wipe stops the server and deletes its streams and consumers.
func (n *NATS) Wipe(tb testing.TB) {
	tb.Helper()
	n.Stop()
	must(tb, os.RemoveAll(n.dir))
}

// Postgres is a PostgreSQL server of a test's own. It comes back at the same address.
type Postgres struct {
	// Config is read at each start.
	Config pgserver.Config
	server *pgserver.Server
}

// NewPostgres describes a server under dir, and does not start it.
func NewPostgres(dir string) *Postgres {
	return &Postgres{Config: pgserver.Config{
		Programs: pgserver.ProgramsFromEnv(), Dir: dir, Disposable: true, Settings: []string{"max_connections=300"}, Log: slog.Default(),
	}}
}

func (p *Postgres) start(ctx context.Context) (err error) {
	p.server, err = pgserver.Start(ctx, p.Config)
	return err
}

// Start starts the server and waits until it takes connections.
func (p *Postgres) Start(tb testing.TB) {
	tb.Helper()
	must(tb, p.start(tb.Context()))
}

// Database makes a database and its owner, and returns its URL.
func (p *Postgres) Database(tb testing.TB, name string) string {
	tb.Helper()
	url, err := p.server.EnsureDatabase(tb.Context(), name)
	must(tb, err)
	return url
}

// SuperuserURL returns the address of the maintenance database.
func (p *Postgres) SuperuserURL() string { return p.server.SuperuserURL() }

// Stop shuts the server down cleanly, if it is running.
func (p *Postgres) Stop() {
	if p.server != nil {
		p.server.Stop()
		p.server = nil
	}
}

// Crash is kill -9.
func (p *Postgres) Crash() {
	p.server.Crash()
	p.server = nil
}
