// Package queue turns events into deliveries and sees each through to its end.
//
// Every delivery is a row, so nothing is lost with a process. Workers in any
// number of copies lease due rows for a few seconds at a time, never more of one
// webhook's than its cap, and share their slots fairly among sites. A row is
// leased only when its attempt can start, together with the webhook's settings,
// so an edit holds for the next attempt on every copy.
package queue

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
	"go.opentelemetry.io/otel/trace"

	"github.com/quoin-cms/quoin/pkg/lifecycle"
	"github.com/quoin-cms/quoin/pkg/outbox"
	"github.com/quoin-cms/quoin/pkg/postgres"
)

// Queue is the store of deliveries.
type Queue struct {
	// Deleted is raised when PurgeDeleted has work.
	Deleted lifecycle.Signal

	db     *postgres.DB
	outbox *outbox.Outbox
	tracer trace.Tracer

	// arrivals tells this copy's worker which webhooks have new work. Other
	// copies find it with their next survey.
	mu       sync.Mutex
	arrivals map[string]subscriber
	wake     lifecycle.Signal

	// recorded counts the outcomes stored since the last vacuum.
	recorded atomic.Int64
}

// subscriber is a webhook as scheduling sees it.
type subscriber struct {
	ID, SiteID  string
	MaxInFlight int
}

// New returns the queue. Its deliveries go out while a Worker runs, in this copy or another.
func New(db *postgres.DB, out *outbox.Outbox, tracer trace.Tracer) *Queue {
	return &Queue{db: db, outbox: out, tracer: tracer, arrivals: map[string]subscriber{}, wake: lifecycle.NewSignal(), Deleted: lifecycle.NewSignal()}
}

// Two locks order all writes, and are taken in this order. The first is held to
// change existing deliveries, which makes caps exact across copies. The second
// is held to add new ones, so that fanning out and sending overlap. Whatever
// changes a webhook's status holds both.
const (
	lockSendingSQL = `SELECT pg_advisory_xact_lock('queue'::regclass::oid::bigint)`
	lockFanOutSQL  = `SELECT pg_advisory_xact_lock('events'::regclass::oid::bigint)`
)

// Hold runs fn in a transaction during which no delivery is added, leased or
// recorded. Every site waits for it, so keep it short.
func (q *Queue) Hold(ctx context.Context, fn func(context.Context) error) error {
	return q.db.Tx(ctx, func(ctx context.Context) error {
		var batch pgx.Batch
		batch.Queue(lockSendingSQL)
		batch.Queue(lockFanOutSQL)
		if err := q.db.Batch(ctx, &batch); err != nil {
			return fmt.Errorf("lock the queue: %w", err)
		}
		return fn(ctx)
	})
}

// workerBatch starts a batch for a worker's own bookkeeping. It does not wait
// for the disk, as the worst a crash can do to it is repeat an attempt.
//
// It keeps to index lookups, as a plan made while the queue was empty is still
// in use when it is full. For that reason an index's first column is joined as
// = ANY (ARRAY[x]): with a plain =, the planner may walk all of an index it believes empty.
func workerBatch() *pgx.Batch {
	var batch pgx.Batch
	batch.Queue(`
		SELECT set_config('synchronous_commit', 'off', true), set_config('plan_cache_mode', 'force_generic_plan', true),
			set_config('enable_seqscan', 'off', true), set_config('enable_bitmapscan', 'off', true),
			set_config('enable_hashjoin', 'off', true), set_config('enable_mergejoin', 'off', true), set_config('enable_material', 'off', true)`)
	return &batch
}

func collectInto[T any](dst *[]T) func(pgx.Rows) error {
	return func(rows pgx.Rows) (err error) {
		*dst, err = pgx.CollectRows(rows, pgx.RowToStructByPos[T])
		return err
	}
}

// announce wakes the worker for these webhooks once ctx's transaction has committed.
func (q *Queue) announce(ctx context.Context, subscribers ...subscriber) {
	q.db.AfterCommit(ctx, func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		for _, s := range subscribers {
			q.arrivals[s.ID] = s
		}
		q.wake.Wake()
	})
}

func (q *Queue) takeArrivals(each func(subscriber)) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, s := range q.arrivals {
		each(s)
	}
	clear(q.arrivals)
}

// Pending counts the deliveries that have not finished.
func (q *Queue) Pending(ctx context.Context) (n int64, err error) {
	err = q.db.QueryRow(ctx, `SELECT count(*) FROM queue`).Scan(&n)
	return n, err
}

// Due counts the deliveries that wait only for a free slot.
func (q *Queue) Due(ctx context.Context) (n int64, err error) {
	err = q.db.QueryRow(ctx, `SELECT count(*) FROM queue WHERE due_at <= now()`).Scan(&n)
	return n, err
}
