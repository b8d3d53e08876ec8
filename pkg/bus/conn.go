// Package bus is how services talk: protobuf requests and answers over NATS.
//
// A request carries its deadline and trace context. Handlers run on a bounded
// pool, and a full pool answers 503 at once. A message of any size gets through:
// one above the server's payload limit is fetched by its receiver in pieces.
// The connection retries for ever, and while it is down requests fail promptly.
package bus

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/quoin-cms/quoin/pkg/api"
)

// Config says how to reach NATS.
type Config struct {
	URL            string `name:"nats-url" placeholder:"URL" secret:"" help:"The NATS servers, separated by commas, as nats://user:password@host:4222, or tls:// to require TLS."`
	Credentials    string `name:"nats-credentials" placeholder:"FILE" help:"A NATS credentials file (.creds)."`
	CA             string `name:"nats-ca" placeholder:"FILE" help:"The CA certificates that the NATS servers are checked against."`
	Cert           string `name:"nats-cert" placeholder:"FILE" help:"A client certificate for NATS."`
	Key            string `name:"nats-key" placeholder:"FILE" help:"The key of the NATS client certificate."`
	StreamReplicas int    `name:"stream-replicas" default:"1" help:"Copies of each JetStream stream: 1, or 3 or 5 on a cluster."`

	// InProcess, if set, is an embedded server to use in place of URL.
	InProcess nats.InProcessConnProvider `kong:"-"`
}

// Check reports everything that is wrong with the configuration.
func (c Config) Check() error {
	var problems []error
	switch {
	case c.InProcess != nil:
	case c.URL == "":
		problems = append(problems, errors.New("--nats-url (QUOIN_NATS_URL) is required"))
	case !validURLs(c.URL):
		problems = append(problems, errors.New("--nats-url (QUOIN_NATS_URL) must look like nats://user:password@host:4222"))
	}
	for _, file := range []struct{ flag, path string }{
		{"--nats-credentials", c.Credentials}, {"--nats-ca", c.CA}, {"--nats-cert", c.Cert}, {"--nats-key", c.Key},
	} {
		if _, err := os.Stat(file.path); file.path != "" && err != nil {
			problems = append(problems, fmt.Errorf("%s: %w", file.flag, err))
		}
	}
	if (c.Cert == "") != (c.Key == "") {
		problems = append(problems, errors.New("--nats-cert and --nats-key go together"))
	}
	if c.StreamReplicas < 0 || c.StreamReplicas > 5 {
		problems = append(problems, errors.New("--stream-replicas must be from 1 to 5"))
	}
	return errors.Join(problems...)
}

// heartbeat is how often a silent server is checked on. One in this process cannot be cut off.
func (c Config) heartbeat() time.Duration {
	if c.InProcess != nil {
		return 15 * time.Second // the most that a pull of 30 seconds allows
	}
	return 3 * time.Second
}

func validURLs(list string) bool {
	for address := range strings.SplitSeq(list, ",") {
		if address = strings.TrimSpace(address); !strings.Contains(address, "://") {
			address = "nats://" + address
		}
		u, err := url.Parse(address)
		if err != nil || u.Hostname() == "" || !strings.Contains(" nats tls ws wss ", " "+u.Scheme+" ") {
			return false
		}
	}
	return true
}

// Conn is one service's connection.
type Conn struct {
	nats      *nats.Conn
	jetStream jetstream.JetStream
	service   api.Service
	replicas  int
	heartbeat time.Duration
	log       *slog.Logger
	parcels   *parcels
}

// Connect returns a connection at once, even if no server answers yet.
func Connect(cfg Config, service api.Service, log *slog.Logger) (*Conn, error) {
	if err := cfg.Check(); err != nil {
		return nil, err
	}
	nc, err := nats.Connect(cfg.URL, options(cfg, service, log)...)
	if err != nil {
		return nil, fmt.Errorf("connect to NATS: %w", err)
	}
	c := &Conn{nats: nc, service: service, replicas: max(cfg.StreamReplicas, 1), heartbeat: cfg.heartbeat(), log: log}
	if c.jetStream, err = jetstream.New(nc, jetstream.WithPublishAsyncTimeout(publishTimeout)); err == nil {
		c.parcels, err = newParcels(nc, service)
	}
	if err != nil {
		nc.Close()
		return nil, fmt.Errorf("set up NATS: %w", err)
	}
	return c, nil
}

func options(cfg Config, service api.Service, log *slog.Logger) []nats.Option {
	options := []nats.Option{
		nats.Name("quoin-" + string(service)),
		nats.CustomInboxPrefix(InboxPrefix(service)),
		nats.RetryOnFailedConnect(true),
		nats.MaxReconnects(-1),
		nats.IgnoreAuthErrorAbort(),
		nats.ReconnectWait(250 * time.Millisecond),
		// Nothing is buffered while disconnected: a request whose caller has been
		// told 503 must not be carried out later.
		nats.ReconnectBufSize(-1),
		nats.PingInterval(cfg.heartbeat()),
		nats.FlusherTimeout(5 * time.Second),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			if err != nil {
				log.Warn("lost NATS, reconnecting", "error", err)
			}
		}),
		nats.ReconnectHandler(func(*nats.Conn) { log.Info("reconnected to NATS") }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { log.Warn("NATS error", "error", err) }),
	}
	if cfg.InProcess != nil {
		options = append(options, nats.InProcessServer(cfg.InProcess))
	}
	if cfg.Credentials != "" {
		options = append(options, nats.UserCredentials(cfg.Credentials))
	}
	if cfg.CA != "" {
		options = append(options, nats.RootCAs(cfg.CA))
	}
	if cfg.Cert != "" {
		options = append(options, nats.ClientCert(cfg.Cert, cfg.Key))
	}
	return options
}

// Service returns the name of the service that owns the connection.
func (c *Conn) Service() api.Service { return c.service }

// NATS returns the underlying connection.
func (c *Conn) NATS() *nats.Conn { return c.nats }

// JetStream returns the underlying JetStream client.
func (c *Conn) JetStream() jetstream.JetStream { return c.jetStream }

// Ping reports whether a server answers. Once it has returned nil, that server
// knows of every subscription made before the call.
func (c *Conn) Ping(ctx context.Context) error {
	if !c.nats.IsConnected() {
		if err := c.nats.LastError(); err != nil {
			return fmt.Errorf("not connected to NATS: %w", err)
		}
		return errors.New("not connected to NATS")
	}
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	return c.nats.FlushWithContext(ctx)
}

// Close sends what is still buffered and disconnects.
func (c *Conn) Close() {
	_ = c.Ping(context.Background()) // a broken connection has nothing to flush
	c.nats.Close()
}
