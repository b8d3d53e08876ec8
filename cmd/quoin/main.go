// Command quoin runs all of Quoin in one process, and is a client of its API.
package main

import (
	"github.com/alecthomas/kong"

	"github.com/quoin-cms/quoin/cmd/quoin/internal/serve"
	"github.com/quoin-cms/quoin/internal/host"
)

type commands struct {
	Serve   serve.Command    `cmd:"" help:"Run all of Quoin in this process."`
	Version kong.VersionFlag `env:"-" help:"Print the version."`
}

func main() { host.Main("quoin", "Quoin, a multi-tenant CMS API.", &commands{}) }
