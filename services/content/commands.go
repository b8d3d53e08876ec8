package content

import (
	"context"

	"github.com/alecthomas/kong"

	"github.com/quoin-cms/quoin/internal/host"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
)

// Description introduces the binary in its help.
const Description = "Quoin's content service: entries, media records, comments, members and the event log."

// Commands is the command line of quoin-content.
type Commands struct {
	Serve   serveCommand     `cmd:"" default:"withargs" help:"Run the service. This is the default."`
	Migrate migrateCommand   `cmd:"" help:"Bring the database up to date, and exit."`
	Version kong.VersionFlag `env:"-" help:"Print the version."`
}

type serveCommand struct {
	Config Config `embed:""`
}

func (c serveCommand) Run(ctx context.Context) error { return Run(ctx, c.Config) }

type migrateCommand struct {
	Database postgres.Config `embed:""`
}

func (c migrateCommand) Run(ctx context.Context) error {
	return host.MigrateOnce(ctx, api.Content, c.Database, migrations)
}
