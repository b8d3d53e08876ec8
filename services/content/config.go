package content

import (
	"errors"

	"github.com/quoin-cms/quoin/internal/host"
	"github.com/quoin-cms/quoin/internal/keyring"
)

// Config is everything the service needs to run.
type Config struct {
	Host     host.Config      `embed:""`
	Database host.StoreConfig `embed:""`
	Keyring  keyring.Config   `embed:""`
	Options  Options          `embed:""`
}

// Options is the settings that `quoin serve` takes too.
type Options struct {
	MaxBulkItems int `name:"max-bulk-items" default:"100" help:"The most items in one bulk call."`
}

// Check reports everything that is wrong with the options.
func (o Options) Check() error {
	if o.MaxBulkItems < 1 {
		return errors.New("--max-bulk-items must be at least 1")
	}
	return nil
}

// Check reports everything that is wrong with the configuration.
func (c Config) Check() error {
	return errors.Join(c.Host.Check(), c.Database.Check(), c.Keyring.Check(), c.Options.Check())
}
