package gateway

import (
	"context"

	"github.com/alecthomas/kong"
)

// Description introduces the binary in its help.
const Description = "Quoin's gateway: the HTTP API, media files and the admin console."

// Commands is the command line of quoin-gateway.
type Commands struct {
	Serve   serveCommand     `cmd:"" default:"withargs" help:"Run the service. This is the default."`
	Version kong.VersionFlag `env:"-" help:"Print the version."`
}

type serveCommand struct {
	Config Config `embed:""`
}

func (c serveCommand) Run(ctx context.Context) error { return Run(ctx, c.Config) }
