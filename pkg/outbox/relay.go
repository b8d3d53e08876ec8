package outbox

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/proto"

	"github.com/quoin-cms/quoin/pkg/bus"
	"github.com/quoin-cms/quoin/pkg/lifecycle"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
)

const (
	batchSize = 500
	// pollEvery bounds the wait of an event whose copy died before relaying it.
	pollEvery = 4 * time.Second
	// noteAfter bounds how long published events still count as a backlog.
	noteAfter   = 500 * time.Millisecond
	stepTimeout = 10 * time.Second

	// A round costs the relay and its consumers a commit each, however few events
	// it has. So after one with several the relay rests, in step with their number.
	restPerEvent = 4 * time.Millisecond
	longestRest  = 25 * time.Millisecond
)

// lockSQL makes copies number events one at a time. It is a statement of its own
// so that the next one sees what the copy before committed.
const lockSQL = `SELECT pg_advisory_xact_lock('outbox'::regclass::oid::bigint)`

// sequenceSQL numbers the events that have committed. Positions start from the
// clock, in microseconds: after a restore from an old backup, new events still
// come after everything that consumers have seen.
const sequenceSQL = `
	WITH waiting AS (
		SELECT serial, row_number() OVER (ORDER BY serial) AS n
		FROM (SELECT serial FROM outbox WHERE position IS NULL ORDER BY serial LIMIT $1) w
	), head AS MATERIALIZED (
		SELECT sequenced, greatest(sequenced, (extract(epoch FROM clock_timestamp()) * 1e6)::bigint) AS base FROM outbox_head
	), numbered AS (
		UPDATE outbox o
		SET position = base + n, previous = CASE WHEN n = 1 THEN sequenced ELSE base + n - 1 END
		FROM waiting w, head
		WHERE o.serial = w.serial AND o.serial = ANY (ARRAY(SELECT serial FROM waiting))
		RETURNING position
	)
	UPDATE outbox_head
	SET sequenced = coalesce((SELECT max(position) FROM numbered), sequenced), published = greatest(published, $2)
	WHERE EXISTS (SELECT FROM numbered) OR published < $2
	RETURNING (SELECT count(*) FROM numbered)`

// Relay publishes committed events until ctx ends. Any number of copies may run
// it: JetStream drops what two of them both publish.
func (o *Outbox) Relay(ctx context.Context) error {
	var published int64 // recorded with the next round, which saves a commit
	note := time.AfterFunc(noteAfter, o.wake.Wake)
	defer note.Stop()
	step := func(ctx context.Context) (more bool, err error) {
		ctx, cancel := context.WithTimeout(ctx, stepTimeout)
		defer cancel()
		var batch pgx.Batch
		var events []*quoinv1.Event
		batch.Queue(lockSQL)
		batch.Queue(sequenceSQL, batchSize, published)
		batch.Queue(`
			SELECT event, position, previous FROM outbox
			WHERE position > (SELECT published FROM outbox_head) ORDER BY position LIMIT $1`, batchSize).Query(collectInto(&events))
		if err := o.db.Batch(ctx, &batch); err != nil {
			return false, fmt.Errorf("number events: %w", err)
		}
		if err := o.publish(ctx, events); err != nil || len(events) == 0 {
			return false, err
		}
		published = events[len(events)-1].GetPosition()
		note.Reset(noteAfter)
		if len(events) < batchSize {
			lifecycle.Pause(ctx, min(time.Duration(len(events)-1)*restPerEvent, longestRest), nil)
		}
		return len(events) == batchSize, nil
	}
	return lifecycle.Loop{Name: "relay", Log: o.log, Every: pollEvery, Wake: o.wake, Step: step}.Run(ctx)
}

func (o *Outbox) publish(ctx context.Context, events []*quoinv1.Event) error {
	msgs := make([]*nats.Msg, len(events))
	for i, event := range events {
		data, err := proto.Marshal(event)
		if err != nil {
			return fmt.Errorf("encode event %s: %w", event.GetId(), err)
		}
		header := nats.Header{jetstream.MsgIDHeader: {event.GetId()}}
		if parent := event.GetTraceparent(); parent != "" {
			header.Set("traceparent", parent)
		}
		msgs[i] = &nats.Msg{Subject: bus.EventSubject(o.conn.Service(), event.GetSiteId(), event.GetName()), Header: header, Data: data}
	}
	return o.stream.Publish(ctx, msgs...)
}

// sequence numbers every event that had committed when it was called.
func (o *Outbox) sequence(ctx context.Context) error {
	var last int64
	if err := o.db.QueryRow(ctx, `SELECT coalesce(max(serial), 0) FROM outbox WHERE position IS NULL`).Scan(&last); err != nil {
		return fmt.Errorf("look for new events: %w", err)
	}
	for waiting := last > 0; waiting; {
		var batch pgx.Batch
		batch.Queue(lockSQL)
		batch.Queue(sequenceSQL, batchSize, 0)
		batch.Queue(`SELECT EXISTS (SELECT FROM outbox WHERE position IS NULL AND serial <= $1)`, last).
			QueryRow(func(row pgx.Row) error { return row.Scan(&waiting) })
		if err := o.db.Batch(ctx, &batch); err != nil {
			return fmt.Errorf("number events: %w", err)
		}
	}
	return nil
}

// CatchUp answers a consumer that has missed events, and publishes them again
// for whoever else reads the stream. Serve it on bus.CatchUpSubject.
func (o *Outbox) CatchUp(ctx context.Context, req *quoinv1.CatchUpRequest) (*quoinv1.CatchUpResponse, error) {
	reply := &quoinv1.CatchUpResponse{}
	var batch pgx.Batch
	// The head is read first, so every event up to it is visible to the next statement.
	batch.Queue(`SELECT sequenced FROM outbox_head`).QueryRow(func(row pgx.Row) error { return row.Scan(&reply.Through) })
	batch.Queue(`SELECT event, position, previous FROM outbox WHERE position > $1 ORDER BY position LIMIT $2`,
		req.GetAfter(), batchSize).Query(collectInto(&reply.Events))
	if err := o.db.Batch(ctx, &batch); err != nil {
		return nil, fmt.Errorf("read events: %w", err)
	}
	n := len(reply.GetEvents())
	if n == 0 {
		return reply, nil
	}
	last := reply.GetEvents()[n-1].GetPosition()
	if reply.More = n == batchSize; reply.GetMore() || last > reply.GetThrough() {
		reply.Through = last
	}
	// The consumer has its answer either way, and must not wait long on JetStream.
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	if err := o.publish(ctx, reply.GetEvents()); err != nil {
		o.log.DebugContext(ctx, "could not publish missed events again", "error", err)
	}
	return reply, nil
}
