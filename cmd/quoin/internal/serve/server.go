package serve

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"

	"github.com/quoin-cms/quoin/internal/host"
	"github.com/quoin-cms/quoin/internal/keyring"
	"github.com/quoin-cms/quoin/internal/natsserver"
	"github.com/quoin-cms/quoin/internal/pgserver"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/lifecycle"
	"github.com/quoin-cms/quoin/services/keys"
)

// server is a Command whose blanks are filled in as it starts.
type server struct {
	Command
	group     *lifecycle.Group
	log       *slog.Logger
	listener  net.Listener
	databases map[api.Service]string
}

// start does what fails fastest first, and makes the first keys last: they are
// shown once, so nothing may fail between making and printing them.
func (s *server) start(ctx context.Context) error {
	for _, step := range []func(context.Context) error{s.check, s.claimData, s.listen, s.startNATS, s.startPostgres, s.startServices} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	first, err := keys.Bootstrap(context.WithoutCancel(ctx), s.keysConfig(s.Host))
	if err != nil {
		return fmt.Errorf("make the first site and keys: %w", err)
	}
	if s.Recover && first.MasterKey == "" {
		if first.MasterKey, err = keys.Recover(context.WithoutCancel(ctx), s.keysConfig(s.Host)); err != nil {
			return err
		}
	}
	return s.greet(os.Stdout, first)
}

func (s *server) claimData(context.Context) error {
	dir, err := openDataDir(s.Data)
	if err != nil {
		return err
	}
	s.group.Defer(func() { _ = dir.lock.Close() })
	s.Data = dir.path
	if s.Blob.URL == "" {
		s.Blob.URL = filepath.Join(s.Data, blobDir)
		if err := os.MkdirAll(s.Blob.URL, 0o700); err != nil {
			return fmt.Errorf("%w: choose another place for media with --blob-url", err)
		}
	}
	if s.Keyring.Key != "" {
		return nil
	}
	if dir.has(postgresDir) && !dir.has(encryptionKeyFile) {
		s.log.Warn("making a new encryption key: secrets stored under another need it given with --encryption-key", "file", filepath.Join(s.Data, encryptionKeyFile))
	}
	s.Keyring.Key, err = keepSecret(filepath.Join(s.Data, encryptionKeyFile), keyring.Generate)
	return err
}

func (s *server) listen(context.Context) (err error) {
	if s.listener, err = host.Listen("--listen", s.Listen); err != nil {
		return err
	}
	s.group.Defer(func() { _ = s.listener.Close() }) // the gateway has closed it, if it ran
	s.Host.Admin = host.NewAdmin()
	return s.Host.Admin.Serve(s.group, s.Host.AdminListen)
}

func (s *server) startNATS(ctx context.Context) (err error) {
	if s.Host.NATS.URL != "" {
		return nil
	}
	cfg := natsserver.Config{Dir: filepath.Join(s.Data, natsDir), Listen: s.NATSListen, Log: s.log}
	if s.NATSListen != "" {
		// Trying the address ourselves gives the same advice as for the other listeners.
		trial, err := host.Listen("--nats-listen", s.NATSListen)
		if err != nil {
			return err
		}
		_ = trial.Close()
		if cfg.Password, err = keepSecret(filepath.Join(s.Data, natsPasswordFile), rand.Text); err != nil {
			return err
		}
	}
	embedded, err := natsserver.Start(ctx, cfg)
	if err != nil {
		return fmt.Errorf("%w: delete %s, which holds nothing that is not in the database, and start again", err, cfg.Dir)
	}
	s.group.Defer(embedded.Stop)
	s.Host.NATS.InProcess, s.Host.NATS.URL = embedded, embedded.URL()
	return nil
}

// startPostgres gives each service a database. With --database-url they share
// that one, in a schema each.
func (s *server) startPostgres(ctx context.Context) error {
	if s.Database.URL != "" {
		return nil
	}
	// Room for every pool to fill, for their migration locks, and for an operator.
	connections := max(100, 3*int(s.Database.MaxConns)+20)
	postgres, err := pgserver.Start(ctx, pgserver.Config{
		Programs: s.Postgres, Dir: filepath.Join(s.Data, postgresDir), Log: s.log,
		Settings: []string{fmt.Sprintf("max_connections=%d", connections)},
	})
	if err != nil {
		return err
	}
	s.group.Defer(postgres.Stop)
	s.databases = map[api.Service]string{}
	for _, service := range []api.Service{api.Keys, api.Content, api.Dispatcher} {
		if s.databases[service], err = postgres.EnsureDatabase(ctx, strings.ReplaceAll(string(service), "-", "_")); err != nil {
			return err
		}
	}
	return nil
}

// check reports every problem with the flags before anything is started, with
// stand-ins for what will be filled in.
func (s *server) check(context.Context) error {
	var problems []error
	if s.Host.NATS.URL != "" && s.NATSListen != "" {
		problems = append(problems, errors.New("--nats-listen is for the embedded NATS server: leave out either it or --nats-url"))
	}
	if s.Host.NATS.URL == "" && s.Host.NATS.StreamReplicas > 1 {
		problems = append(problems, errors.New("--stream-replicas needs a NATS cluster: give its address with --nats-url"))
	}
	trial := *s
	for setting, standIn := range map[*string]string{
		&trial.Host.NATS.URL: "nats://embedded", &trial.Database.URL: "postgres://managed",
		&trial.Blob.URL: blobDir, &trial.Keyring.Key: keyring.Generate(),
	} {
		if *setting == "" {
			*setting = standIn
		}
	}
	problems = append(problems, host.CheckAddress("--nats-listen", s.NATSListen),
		trial.gatewayConfig(trial.Host).Check(), trial.keysConfig(trial.Host).Check(),
		trial.contentConfig(trial.Host).Check(), trial.dispatcherConfig(trial.Host).Check())
	return distinct(errors.Join(problems...))
}

// distinct drops the repeats of a problem that several services share.
func distinct(err error) error {
	if err == nil {
		return nil
	}
	var problems []error
	seen := map[string]bool{}
	for line := range strings.SplitSeq(err.Error(), "\n") {
		if !seen[line] {
			seen[line], problems = true, append(problems, errors.New(line))
		}
	}
	return errors.Join(problems...)
}
