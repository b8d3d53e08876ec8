// Package outbox carries events from the transaction that caused them to other
// services, in order and with none lost.
//
// A producer writes each event in the transaction of its change. Its relay then
// numbers committed events and publishes them to JetStream. A consumer records
// how far it has got in the transaction that handles them, and asks the producer
// for whatever it has missed. So JetStream makes delivery prompt, but nothing
// depends on what it holds: it can be wiped at any time.
package outbox

import (
	"context"
	"embed"
	"fmt"
	"log/slog"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/quoin-cms/quoin/internal/ident"
	"github.com/quoin-cms/quoin/pkg/bus"
	"github.com/quoin-cms/quoin/pkg/lifecycle"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/pkg/telemetry"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
)

//go:embed migrations/*.sql
var migrationFiles embed.FS

// Migrations makes the tables of producers and consumers.
var Migrations = postgres.Migrations{Name: "outbox", Files: migrationFiles}

// Retention is how long a producer keeps its events.
const Retention = 30 * 24 * time.Hour

// Outbox is a service's log of events.
type Outbox struct {
	db     *postgres.DB
	conn   *bus.Conn
	stream *bus.Stream
	log    *slog.Logger
	wake   lifecycle.Signal
}

// New returns the outbox of the service that owns conn. Events leave it only
// while Relay runs, in this copy or another.
func New(db *postgres.DB, conn *bus.Conn, log *slog.Logger) *Outbox {
	return &Outbox{db: db, conn: conn, log: log, wake: lifecycle.NewSignal(), stream: conn.Stream(jetstream.StreamConfig{
		Name:     bus.EventStream(conn.Service()),
		Subjects: []string{bus.EventSubject(conn.Service(), "*", ">")},
		// The database holds the rest, so dropping the oldest loses nothing.
		MaxAge: 24 * time.Hour, MaxMsgs: 1_000_000, Discard: jetstream.DiscardOld,
		// NATS holds these ids in memory. Two relays repeat an event within one poll.
		Duplicates: 20 * time.Second,
	})}
}

// Add writes events in ctx's transaction. It fills in the id, time and trace
// context of each, where they are not set.
func (o *Outbox) Add(ctx context.Context, events ...*quoinv1.Event) error {
	var batch pgx.Batch
	if err := o.Queue(ctx, &batch, events...); err != nil {
		return err
	}
	if err := o.db.Batch(ctx, &batch); err != nil {
		return fmt.Errorf("write events: %w", err)
	}
	o.Notify(ctx)
	return nil
}

// Queue is Add for a change that is made in one batch. Call Notify once the
// batch has run.
func (o *Outbox) Queue(ctx context.Context, batch *pgx.Batch, events ...*quoinv1.Event) error {
	if len(events) == 0 {
		return nil
	}
	sites, members, encoded := make([]string, len(events)), make([]string, len(events)), make([][]byte, len(events))
	for i, event := range events {
		Stamp(ctx, event)
		data, err := proto.Marshal(event)
		if err != nil {
			return fmt.Errorf("encode %s event: %w", event.GetName(), err)
		}
		sites[i], members[i], encoded[i] = event.GetSiteId(), event.GetSubscriber().GetMemberId(), data
	}
	batch.Queue(`
		INSERT INTO outbox (site_id, member_id, event)
		SELECT site_id, nullif(member_id, ''), event FROM unnest($1::text[], $2::text[], $3::bytea[]) AS e (site_id, member_id, event)`,
		sites, members, encoded)
	return nil
}

// Notify wakes the relay once ctx's transaction has committed.
func (o *Outbox) Notify(ctx context.Context) { o.db.AfterCommit(ctx, o.wake.Wake) }

// Stamp gives an event the id, time and trace context that it lacks.
func Stamp(ctx context.Context, event *quoinv1.Event) {
	if event.GetId() == "" {
		event.Id = ident.New("evt")
	}
	if event.GetTime() == nil {
		event.Time = timestamppb.Now()
	}
	if event.GetTraceparent() == "" {
		event.Traceparent = telemetry.Traceparent(ctx)
	}
}

func scanEvent(row pgx.CollectableRow) (*quoinv1.Event, error) {
	var data []byte
	var position, previous int64
	if err := row.Scan(&data, &position, &previous); err != nil {
		return nil, err
	}
	event := &quoinv1.Event{}
	if err := proto.Unmarshal(data, event); err != nil {
		return nil, fmt.Errorf("decode the event at %d: %w", position, err)
	}
	event.Position, event.Previous = position, previous
	return event, nil
}

func collectInto(events *[]*quoinv1.Event) func(pgx.Rows) error {
	return func(rows pgx.Rows) (err error) {
		*events, err = pgx.CollectRows(rows, scanEvent)
		return err
	}
}
