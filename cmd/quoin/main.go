// Command quoin runs all of Quoin in one process, and is a client of its API.
package main

import (
	"github.com/quoin-cms/quoin/cmd/quoin/internal/command"
	"github.com/quoin-cms/quoin/cmd/quoin/internal/serve"
)

type commands struct {
	Serve serve.Command `cmd:"" help:"Run all of Quoin in this process."`
	command.Commands
}

func main() { command.Main(&commands{}) }
