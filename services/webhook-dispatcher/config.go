package dispatcher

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
	AllowPrivateWebhooks bool `name:"allow-private-webhooks" help:"Let webhooks use plain HTTP and reach loopback and private addresses. For development."`
}

// Check reports everything that is wrong with the configuration.
func (c Config) Check() error {
	return errors.Join(c.Host.Check(), c.Database.Check(), c.Keyring.Check())
}
