// Package admission judges the requests that a gateway has gathered: the key,
// the plan, the rate limit and the daily quota, in that order.
//
// No key is cached. Each batch reads its keys afresh, so a change that has
// committed holds for every batch that starts after it, and counts under row
// locks, so limits are exact across any number of copies. If that cannot be
// done the batch fails, and nobody is admitted.
package admission

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/pkg/telemetry"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/keys/internal/counters"
	"github.com/quoin-cms/quoin/services/keys/internal/issuer"
)

// Config is what admission needs besides the database.
type Config struct {
	// Environment is that of the keys which this deployment accepts.
	Environment string
	// PerMinute is the size of each per-address bucket, and what it gains a minute.
	PerMinute map[api.Bucket]int64
	// Issuer verifies OIDC tokens; nil if there is none.
	Issuer      *issuer.Issuer
	Connections int32
	Tracer      trace.Tracer
}

// Gate admits requests.
type Gate struct {
	Config
	pool       *pgxpool.Pool
	operations map[string]*api.Operation
	habits     habits
}

// Open returns a gate with connections of its own to db's database, so that no
// slow management call can keep it waiting.
func Open(ctx context.Context, db *postgres.DB, cfg Config) (*Gate, error) {
	own, err := db.ForLookups(ctx, cfg.Connections, map[string]string{
		// A crash may forget the last moment's counts, and nothing else is written.
		"synchronous_commit": "off",
		// A wait for a counter must end in reading its newest state.
		"default_transaction_isolation": "read committed",
		// A copy cut off while it holds counters would stall those keys everywhere.
		"idle_in_transaction_session_timeout": "3s",
	})
	if err != nil {
		return nil, err
	}
	g := &Gate{Config: cfg, pool: own.Pool(), operations: map[string]*api.Operation{"": {Guard: api.GuardSignedIn, Site: api.SiteOptional}}}
	for _, op := range api.Operations() {
		g.operations[op.ID] = op
	}
	return g, nil
}

// Close closes the gate's connections.
func (g *Gate) Close() { g.pool.Close() }

// unknownOperation stands for one that a newer gateway has and this copy lacks.
var unknownOperation = &api.Operation{Site: api.SiteRequired}

// Admit gives a verdict on each applicant, in order.
func (g *Gate) Admit(ctx context.Context, req *quoinv1.AdmitRequest) (*quoinv1.AdmitResponse, error) {
	applicants := req.GetApplicants()
	defer g.trace(ctx, applicants)()

	var wanted lookups
	cases := make([]application, len(applicants))
	for i, applicant := range applicants {
		op := g.operations[applicant.GetOperation()]
		if op == nil {
			op = unknownOperation
		}
		cases[i] = application{Applicant: applicant, op: op, verdict: &quoinv1.Verdict{}}
		g.identify(ctx, &cases[i], &wanted)
	}

	conn, err := g.pool.Acquire(ctx)
	if err != nil {
		return nil, err
	}
	defer conn.Release()
	var batch pgx.Batch
	var set counters.Set
	wanted.queue(&batch)
	set.Expect(&batch, g.habits.counters(cases))
	if batch.Len() > 0 {
		if err := conn.SendBatch(ctx, &batch).Close(); err != nil {
			return nil, fmt.Errorf("look up callers: %w", err)
		}
	}
	for i := range cases {
		g.judge(&cases[i], &set)
	}
	g.habits.note(cases)
	reply := &quoinv1.AdmitResponse{Verdicts: make([]*quoinv1.Verdict, len(cases))}
	return reply, set.Update(ctx, conn.Conn(), func(now int64) {
		for i := range cases {
			reply.Verdicts[i] = cases[i].conclude(now)
		}
	})
}

// trace shows the batch in the trace of each request that has one.
func (g *Gate) trace(ctx context.Context, applicants []*quoinv1.Applicant) (end func()) {
	var spans []trace.Span
	for _, applicant := range applicants {
		if parent := applicant.GetTraceparent(); parent != "" {
			_, span := g.Tracer.Start(telemetry.Continue(ctx, parent), "admit",
				trace.WithSpanKind(trace.SpanKindServer), trace.WithAttributes(attribute.Int("quoin.batch_size", len(applicants))))
			spans = append(spans, span)
		}
	}
	return func() {
		for _, span := range spans {
			span.End()
		}
	}
}
