// Package operation is a service's side of an API call. It decodes and checks
// the input, runs the operation's handler, and renders the reply or the error.
// Idempotency keys and conditional reads work for every operation through it.
package operation

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"log/slog"
	"net/http"

	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/quoin-cms/quoin/internal/idempotency"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/bus"
	"github.com/quoin-cms/quoin/pkg/policy"
	"github.com/quoin-cms/quoin/pkg/postgres"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
)

type handler func(ctx context.Context, call *Call) (body, repeatBody []byte, err error)

type route struct {
	op     *api.Operation
	handle handler
}

// Mux holds one service's handlers.
type Mux struct {
	service api.Service
	db      *postgres.DB
	log     *slog.Logger
	tracer  trace.Tracer
	routes  map[string]route
}

// NewMux returns a mux with no handlers. The database needs idempotency.Migrations.
func NewMux(service api.Service, db *postgres.DB, log *slog.Logger, tracer trace.Tracer) *Mux {
	return &Mux{service: service, db: db, log: log, tracer: tracer, routes: map[string]route{}}
}

func (m *Mux) add(op *api.Operation, handle handler) {
	if _, taken := m.routes[op.ID]; taken || op.Service != m.service {
		panic("operation " + op.ID + " is handled twice, or by the wrong service")
	}
	m.routes[op.ID] = route{op, handle}
}

// Answer carries out a call from the gateway.
func (m *Mux) Answer(ctx context.Context, envelope *quoinv1.Call) (*quoinv1.Reply, error) {
	route, ok := m.routes[envelope.GetOperation()]
	if !ok {
		// During an upgrade, a newer gateway may ask an older copy.
		return nil, api.Unavailable(string(m.service) + " service")
	}
	ctx, span := m.tracer.Start(ctx, route.op.ID, trace.WithSpanKind(trace.SpanKindServer))
	defer span.End()
	reply, err := m.run(ctx, route, envelope)
	if err != nil {
		refusal := Public(ctx, m.log, err, "operation", route.op.ID, "request_id", envelope.GetRequestId())
		if refusal.Status >= http.StatusInternalServerError {
			span.SetStatus(codes.Error, refusal.Message)
		}
		return nil, refusal
	}
	return reply, nil
}

// Public returns what a caller is told of err, and logs what it is not told.
func Public(ctx context.Context, log *slog.Logger, err error, attrs ...any) *api.Error {
	if refusal, ok := errors.AsType[*api.Error](err); ok {
		return refusal
	}
	switch attrs = append(attrs, "error", err); {
	case postgres.Violates(err, "site_not_erased"): // a write that was admitted just before its site was deleted
		return api.NotFound("site")
	case errors.Is(err, bus.ErrUnavailable):
		log.WarnContext(ctx, "another service is unavailable", attrs...)
		return api.Unavailable("service")
	case postgres.Unavailable(err):
		log.WarnContext(ctx, "the database is unavailable", attrs...)
		return api.Unavailable("database")
	default:
		log.ErrorContext(ctx, "request failed", attrs...)
		return api.Internal()
	}
}

func (m *Mux) run(ctx context.Context, route route, envelope *quoinv1.Call) (*quoinv1.Reply, error) {
	op := route.op
	call := &Call{Call: envelope, Op: op}
	if op.Guard != api.GuardNone {
		var err error
		if call.Policy, err = policy.Parse(envelope.GetCaller().GetAccess()); err != nil {
			return nil, fmt.Errorf("read the caller's access: %w", err)
		}
	}
	work := func(ctx context.Context) (*quoinv1.Reply, []byte, error) {
		body, repeatBody, err := route.handle(ctx, call)
		return &quoinv1.Reply{Status: int32(cmp.Or(call.Status, op.Status)), Body: body, Etag: call.ETag}, repeatBody, err
	}
	if op.Method == http.MethodPost && call.GetIdempotencyKey() != "" && call.CallerID() != "" {
		if op.Slow {
			return idempotency.OnceSlow(ctx, m.db, idempotencyKey(call), work)
		}
		return idempotency.Once(ctx, m.db, idempotencyKey(call), work)
	}
	reply, _, err := work(ctx)
	if err == nil && op.Method == http.MethodGet {
		applyIfNoneMatch(reply, call.GetIfNoneMatch())
	}
	return reply, err
}

func idempotencyKey(call *Call) idempotency.Key {
	parts := [][]byte{[]byte(call.Op.ID), []byte(call.SiteID()), call.GetQuery(), call.GetBody()}
	for _, p := range call.GetPath() {
		parts = append(parts, []byte(p.GetValue()))
	}
	return idempotency.Key{CallerID: call.CallerID(), SiteID: call.SiteID(), Key: call.GetIdempotencyKey(), Fingerprint: idempotency.Fingerprint(parts...)}
}

func applyIfNoneMatch(reply *quoinv1.Reply, ifNoneMatch string) {
	if reply.GetEtag() == "" {
		reply.Etag = BodyETag(reply.GetBody())
	}
	if ifNoneMatch != "" && matches(ifNoneMatch, reply.GetEtag()) {
		reply.Status, reply.Body = http.StatusNotModified, nil
	}
}

// BodyETag returns the ETag that a read of this body gets by default.
func BodyETag(body []byte) string {
	sum := sha256.Sum256(body)
	return `"` + base64.RawURLEncoding.EncodeToString(sum[:15]) + `"`
}
