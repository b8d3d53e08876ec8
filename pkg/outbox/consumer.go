package outbox

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/proto"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/bus"
	"github.com/quoin-cms/quoin/pkg/lifecycle"
	"github.com/quoin-cms/quoin/pkg/postgres"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
)

const (
	// While the stream is silent, the consumer asks the producer whether it has
	// missed something: soon at first, then less often.
	firstCheck     = time.Second
	rarestCheck    = 7 * time.Second
	catchUpTimeout = 5 * time.Second
	handleTimeout  = 5 * time.Minute // erasing a large site takes a while
)

// Consumer hands one producer's events to a service, in order and once each,
// however many copies run it. A service has at most one for each producer.
type Consumer struct {
	Producer api.Service
	DB       *postgres.DB
	Conn     *bus.Conn
	Log      *slog.Logger
	// Handle runs in the transaction that records the events as handled. If it
	// fails, it gets the same events again: it must pass over any it cannot use.
	Handle func(ctx context.Context, events []*quoinv1.Event) error
}

// Run consumes until ctx ends.
func (c Consumer) Run(ctx context.Context) error {
	reader := c.Conn.Reader(bus.EventStream(c.Producer), batchSize, jetstream.AckAllPolicy)
	defer reader.Close()
	behind, patience := true, firstCheck
	handle := c.Handle
	c.Handle = func(ctx context.Context, events []*quoinv1.Event) error {
		patience = firstCheck // whether they came by the stream or not
		return handle(ctx, events)
	}
	step := func(ctx context.Context) (more bool, err error) {
		if behind {
			if behind, err = c.catchUp(ctx); err != nil || behind {
				// The stream may still hold events from a producer that is down.
				behind = !errors.Is(err, bus.ErrUnavailable)
				return true, ignoreAbsent(err)
			}
		}
		msgs, err := reader.Next(ctx, patience+lifecycle.UntilBeat(time.Second))
		if err != nil || len(msgs) == 0 {
			behind, patience = true, min(2*patience, rarestCheck)
			return true, err
		}
		events := c.decode(ctx, msgs)
		complete, err := c.apply(ctx, func(position int64) ([]*quoinv1.Event, int64, bool) { return unbrokenRun(events, position) })
		if behind = err != nil || !complete; behind {
			// The producer fills the gap. Should it be down, these come back later.
			if err == nil {
				behind, err = c.catchUp(ctx)
			}
			if err != nil {
				return true, err
			}
		}
		// This covers the earlier messages too, whichever copy had them: the position has
		// passed them, or catching up goes on until it has.
		_ = msgs[len(msgs)-1].Ack() // a lost acknowledgement costs a harmless redelivery
		return true, nil
	}
	return lifecycle.Loop{Name: string(c.Producer) + " events", Log: c.Log, Step: step}.Run(ctx)
}

// ignoreAbsent passes over a producer that is not running, which is its own
// operator's news and normal while services start.
func ignoreAbsent(err error) error {
	if errors.Is(err, nats.ErrNoResponders) {
		return nil
	}
	return err
}

func (c Consumer) decode(ctx context.Context, msgs []jetstream.Msg) []*quoinv1.Event {
	events := make([]*quoinv1.Event, 0, len(msgs))
	for _, msg := range msgs {
		event := &quoinv1.Event{}
		if err := proto.Unmarshal(msg.Data(), event); err != nil {
			c.Log.WarnContext(ctx, "passing over a message that is not an event", "subject", msg.Subject(), "error", err)
			continue
		}
		events = append(events, event)
	}
	slices.SortFunc(events, func(a, b *quoinv1.Event) int { return cmp.Compare(a.GetPosition(), b.GetPosition()) })
	return events
}

// unbrokenRun returns the sorted events that follow position without a gap, the
// position they end at, and whether that leaves none out.
func unbrokenRun(events []*quoinv1.Event, position int64) (run []*quoinv1.Event, end int64, complete bool) {
	for _, event := range events {
		switch {
		case event.GetPosition() <= position:
		case event.GetPrevious() > position:
			return run, position, false
		default:
			run, position = append(run, event), event.GetPosition()
		}
	}
	return run, position, true
}

// catchUp handles a batch that comes straight from the producer, and reports
// whether it has more.
func (c Consumer) catchUp(ctx context.Context) (more bool, err error) {
	requestCtx, cancel := context.WithTimeout(ctx, catchUpTimeout)
	defer cancel()
	var req quoinv1.CatchUpRequest
	if err := c.DB.QueryRow(requestCtx, `SELECT coalesce(max(position), 0) FROM inbox WHERE producer = $1`, c.Producer).Scan(&req.After); err != nil {
		return true, fmt.Errorf("read position: %w", err)
	}
	var reply quoinv1.CatchUpResponse
	if err := c.Conn.Request(requestCtx, bus.CatchUpSubject(c.Producer), &req, &reply); err != nil {
		return true, fmt.Errorf("%w: ask for missed events: %w", bus.ErrUnavailable, err)
	}
	if reply.GetThrough() <= req.GetAfter() {
		return false, nil
	}
	_, err = c.apply(ctx, func(position int64) ([]*quoinv1.Event, int64, bool) {
		fresh := slices.DeleteFunc(reply.GetEvents(), func(e *quoinv1.Event) bool { return e.GetPosition() <= position })
		return fresh, reply.GetThrough(), true
	})
	return reply.GetMore() || err != nil, err
}

// apply locks the position, handles the events that choose picks from it, and
// moves it to their end.
func (c Consumer) apply(ctx context.Context, choose func(position int64) ([]*quoinv1.Event, int64, bool)) (complete bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, handleTimeout)
	defer cancel()
	err = c.DB.Tx(ctx, func(ctx context.Context) error {
		var position int64
		var batch pgx.Batch
		// The commit need not wait for the disk. A crash that forgets the work forgets
		// the position too, and the producer still has the events.
		batch.Queue(`SET LOCAL synchronous_commit = off`)
		batch.Queue(`
			INSERT INTO inbox (producer, position) VALUES ($1, 0)
			ON CONFLICT (producer) DO UPDATE SET position = inbox.position RETURNING position`, c.Producer,
		).QueryRow(func(row pgx.Row) error { return row.Scan(&position) })
		err := c.DB.Batch(ctx, &batch)
		if err != nil {
			return fmt.Errorf("lock position: %w", err)
		}
		var events []*quoinv1.Event
		var end int64
		if events, end, complete = choose(position); end <= position {
			return nil
		}
		if len(events) > 0 {
			if err := c.Handle(ctx, events); err != nil {
				return fmt.Errorf("handle events: %w", err)
			}
		}
		_, err = c.DB.Exec(ctx, `UPDATE inbox SET position = $2 WHERE producer = $1`, c.Producer, end)
		return err
	})
	return complete, err
}
