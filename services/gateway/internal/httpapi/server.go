// Package httpapi serves the operation table over HTTP. Every API request takes
// one path, in serve.go: find the operation, have it admitted, check its rights,
// then run its handler, which by default forwards it to the owning service.
//
// Fiber reuses a request's strings once its handler returns, so whatever an
// Exchange holds is a copy.
package httpapi

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/http"
	"runtime/debug"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/gofiber/fiber/v2"
	"github.com/valyala/fasthttp"

	"github.com/quoin-cms/quoin/internal/host"
	"github.com/quoin-cms/quoin/internal/ident"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/services/gateway/internal/admission"
	"github.com/quoin-cms/quoin/services/gateway/internal/jsonbody"
	"github.com/quoin-cms/quoin/services/gateway/internal/origin"
	"github.com/quoin-cms/quoin/services/gateway/internal/routes"
	"github.com/quoin-cms/quoin/services/gateway/internal/share"
	"github.com/quoin-cms/quoin/services/gateway/internal/socket"
	"github.com/quoin-cms/quoin/services/gateway/internal/usage"
)

const (
	headerRequestID = "X-Request-Id"
	// Room for an OIDC token and a browser's cookies.
	maxHeaderBytes = 16 << 10
	drainTimeout   = 25 * time.Second
)

// Handler carries out an operation that has been admitted. An *api.Error reaches
// the caller as it is; any other error is logged and becomes a 500 or 503.
type Handler func(x *Exchange) error

// Server is the gateway's HTTP server.
type Server struct {
	cfg       Config
	host      *host.Host
	app       *fiber.App
	routes    *routes.Table
	handlers  map[*api.Operation]Handler
	admission *admission.Batcher
	shares    *share.Turnstile
	usage     *usage.Recorder
	bodies    *jsonbody.Reader
	proxies   origin.Proxies
	metrics   *metrics
	publicURL string

	inFlight atomic.Int64
	draining context.Context // the lifetime of replies that outlast their handlers
	drain    context.CancelFunc
}

// New returns a server. Its links start with the configured public URL, else
// with ownURL, else with the host that each request names.
func New(cfg Config, h *host.Host, batcher *admission.Batcher, recorder *usage.Recorder, ownURL string) (*Server, error) {
	proxies, err := origin.ParseProxies(cfg.TrustedProxies)
	if err != nil {
		return nil, err
	}
	s := &Server{
		cfg: cfg, host: h, admission: batcher, shares: share.New(cfg.MaxSiteCalls), usage: recorder, proxies: proxies,
		routes: routes.New(api.Operations()), handlers: map[*api.Operation]Handler{},
		bodies:  jsonbody.NewReader(cfg.MaxBodyBytes, cfg.MaxJSONDepth),
		metrics: newMetrics(h.Metrics), publicURL: cmp.Or(strings.TrimSuffix(cfg.PublicURL, "/"), ownURL),
	}
	s.draining, s.drain = context.WithCancel(context.Background())
	if s.publicURL == "" {
		h.Log.Warn("links will use each request's Host header, which the caller chooses: set --public-url")
	}
	s.app = fiber.New(fiber.Config{
		DisableStartupMessage: true, DisableDefaultContentType: true, ErrorHandler: s.handleError,
		// Bodies are streamed, which turns Fiber's limit off: each handler has its own.
		StreamRequestBody: true, DisablePreParseMultipartForm: true,
		ReadBufferSize: maxHeaderBytes, WriteBufferSize: 16 << 10,
		ReadTimeout: 30 * time.Second, IdleTimeout: 2 * time.Minute,
	})
	s.app.Server().CloseOnShutdown = true
	s.app.Use(s.everyRequest)
	return s, nil
}

// Handle gives an operation a handler in the gateway, in place of forwarding it.
func (s *Server) Handle(op *api.Operation, handler Handler) { s.handlers[op] = handler }

// Pages returns the router for what lies outside the API, such as the console.
// Its handlers must read a body through Body, which Fiber's own methods do not bound.
func (s *Server) Pages() fiber.Router { return s.app }

// Draining returns a context that ends when the server starts to stop. A reply
// that would go on for ever must end then.
func (s *Server) Draining() context.Context { return s.draining }

// Serve answers requests until ctx ends, then waits for those in hand.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	s.app.Use(s.serveAPI)
	server := s.app.Server()
	server.Handler = withKnownMethod(s.app.Handler())

	served := make(chan error, 1)
	go func() { served <- server.Serve(listener) }()
	select {
	case err := <-served:
		return err
	case <-ctx.Done():
	}
	s.drain()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTimeout)
	defer cancel()
	if err := server.ShutdownWithContext(ctx); err != nil {
		s.host.Log.WarnContext(ctx, "stopped with requests still in hand", "error", err)
	}
	_ = listener.Close() // in case Serve had not yet taken it over
	return <-served
}

// withKnownMethod turns a method that Fiber would refuse in plain text into one
// that no route takes, so that the refusal has the usual form.
func withKnownMethod(next fasthttp.RequestHandler) fasthttp.RequestHandler {
	return func(ctx *fasthttp.RequestCtx) {
		if !slices.ContainsFunc(fiber.DefaultMethods, func(method string) bool { return method == string(ctx.Method()) }) {
			ctx.Request.Header.SetMethod(http.MethodTrace)
		}
		next(ctx)
	}
}

func (s *Server) everyRequest(c *fiber.Ctx) (err error) {
	stampReply(c)
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
		// What is left of a body would otherwise be read as the next request.
		if hasBody(c) && !Body(c).Ended() {
			closeAfterReply(c)
		}
	}()
	defer s.inFlight.Add(-1)
	if s.inFlight.Add(1) > s.cfg.MaxInFlight {
		s.metrics.refusals.WithLabelValues("overloaded").Inc()
		return api.Unavailable("gateway")
	}
	return c.Next()
}

func stampReply(c *fiber.Ctx) {
	c.Set(headerRequestID, ident.New("req"))
	c.Set(fiber.HeaderXContentTypeOptions, "nosniff")
}

func closeAfterReply(c *fiber.Ctx) {
	c.Response().SetConnectionClose()
	socket.Linger(c.Context().Conn())
}
