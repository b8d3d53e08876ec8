// Package gateway is Quoin's HTTP front. It has each request admitted by the keys
// service, checks its rights, and passes it to the service that owns the
// operation. It keeps no state, so any number of copies can run.
package gateway

import (
	"context"
	"net"
	"time"

	"github.com/quoin-cms/quoin/internal/host"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/blob"
	"github.com/quoin-cms/quoin/pkg/lifecycle"
	"github.com/quoin-cms/quoin/services/gateway/internal/admission"
	"github.com/quoin-cms/quoin/services/gateway/internal/backups"
	"github.com/quoin-cms/quoin/services/gateway/internal/console"
	"github.com/quoin-cms/quoin/services/gateway/internal/feed"
	"github.com/quoin-cms/quoin/services/gateway/internal/files"
	"github.com/quoin-cms/quoin/services/gateway/internal/httpapi"
	"github.com/quoin-cms/quoin/services/gateway/internal/reference"
	"github.com/quoin-cms/quoin/services/gateway/internal/socket"
	"github.com/quoin-cms/quoin/services/gateway/internal/status"
	"github.com/quoin-cms/quoin/services/gateway/internal/storage"
	"github.com/quoin-cms/quoin/services/gateway/internal/unsubscribe"
	"github.com/quoin-cms/quoin/services/gateway/internal/usage"
)

// Run runs the service until ctx ends, then lets the requests in hand finish.
func Run(ctx context.Context, cfg Config) error {
	if err := cfg.Check(); err != nil {
		return err
	}
	blobs, err := blob.Open(cfg.Blob)
	if err != nil {
		return err
	}
	listener, err := listen(cfg)
	if err != nil {
		return err
	}
	defer func() { _ = listener.Close() }() // closed already, unless the start failed

	return host.Run(ctx, api.Gateway, cfg.Host, func(ctx context.Context, h *host.Host) error {
		recorder := usage.NewRecorder(h)
		h.Go("usage", recorder.Run)
		batcher := admission.NewBatcher(h.Bus)
		h.Go("admission", batcher.Run)

		server, err := httpapi.New(cfg.Options.HTTP, h, batcher, recorder, ownURL(listener, cfg.Options.TLS.Enabled()))
		if err != nil {
			return err
		}
		store := storage.New(blobs, h.Bus, h.Log)
		h.Go("blob sweeping", store.Sweep)
		files.Register(server, store, cfg.Options.Media)
		backups.Register(server, store, h.Log, cfg.Options.Backups)
		unsubscribe.Register(server, h.Bus)
		status.Register(server, h)
		feed.Register(server, h)
		reference.Register(server)
		console.Register(server)

		h.Log.InfoContext(ctx, "listening", "address", listener.Addr().String())
		h.Go("http", func(ctx context.Context) error { return server.Serve(ctx, listener) })
		h.Defer(func() { lifecycle.Pause(context.WithoutCancel(ctx), cfg.Options.DrainDelay, nil) })
		return nil
	})
}

func listen(cfg Config) (net.Listener, error) {
	listener := cfg.Listener
	if listener == nil {
		var err error
		if listener, err = host.Listen("--listen", cfg.Listen); err != nil {
			return nil, err
		}
	}
	return cfg.Options.TLS.Wrap(socket.Wrap(listener, 30*time.Second))
}

// ownURL returns the listener's URL, or "" if it listens on every address.
func ownURL(listener net.Listener, secure bool) string {
	if address, ok := listener.Addr().(*net.TCPAddr); !ok || address.IP.IsUnspecified() {
		return ""
	}
	if secure {
		return "https://" + listener.Addr().String()
	}
	return "http://" + listener.Addr().String()
}
