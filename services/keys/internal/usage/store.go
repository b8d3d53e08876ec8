// Package usage keeps the history of calls made with each key, and the hourly
// counts behind the charts. Gateways publish calls after answering them, so
// none of this is on a request's path. A batch that is delivered twice is
// stored once.
package usage

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/proto"

	"github.com/quoin-cms/quoin/pkg/bus"
	"github.com/quoin-cms/quoin/pkg/lifecycle"
	"github.com/quoin-cms/quoin/pkg/postgres"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
)

const (
	// After each write comes a pause, in which a busy key's calls pile up to be
	// written as one row. It grows with the rows written, which bounds what they
	// cost with many keys. The first call after a lull does not wait.
	shortestPause, longestPause = 500 * time.Millisecond, 3 * time.Second
	pausePerKey                 = 4 * time.Millisecond

	mostMessages = 128
	chunkCalls   = 1000
	storeTimeout = 10 * time.Second
)

// Consume stores what the gateways publish, until ctx ends.
func Consume(ctx context.Context, db *postgres.DB, conn *bus.Conn, log *slog.Logger) error {
	stream, reader := conn.Stream(bus.UsageStreamConfig()), conn.Reader(bus.UsageStream, mostMessages, jetstream.AckExplicitPolicy)
	defer reader.Close()
	return lifecycle.Loop{Name: "usage", Log: log, Step: func(ctx context.Context) (bool, error) {
		if err := stream.Ensure(ctx); err != nil {
			return false, err
		}
		msgs, err := reader.Next(ctx, lifecycle.UntilBeat(4*time.Second))
		if err != nil || len(msgs) == 0 {
			return true, err
		}
		var batches []*quoinv1.UsageBatch
		for _, msg := range msgs {
			batch := &quoinv1.UsageBatch{}
			if err := proto.Unmarshal(msg.Data(), batch); err != nil {
				log.WarnContext(ctx, "passing over a message that is not usage", "error", err)
				continue
			}
			batches = append(batches, batch)
		}
		// What has been read is stored even if the service is stopping.
		storeCtx, cancel := context.WithTimeout(context.WithoutCancel(ctx), storeTimeout)
		defer cancel()
		err = Store(storeCtx, db, batches)
		for _, msg := range msgs {
			// A lost answer costs one harmless redelivery.
			if err == nil {
				_ = msg.Ack()
			} else {
				_ = msg.Nak()
			}
		}
		if err == nil && len(msgs) < mostMessages {
			lifecycle.Pause(ctx, pauseAfter(batches), nil)
		}
		return true, err
	}}.Run(ctx)
}

func pauseAfter(batches []*quoinv1.UsageBatch) time.Duration {
	keys := map[string]bool{}
	for _, batch := range batches {
		for _, call := range batch.GetCalls() {
			keys[call.GetKeyId()] = true
		}
	}
	return min(max(time.Duration(len(keys))*pausePerKey, shortestPause), longestPause)
}

// Pause keeps usage from being written by anyone else until ctx's transaction
// ends. Whatever deletes a key or a site calls it first, so that neither has to
// lock rows in any particular order.
func Pause(ctx context.Context, db *postgres.DB) error {
	if _, err := db.Exec(ctx, `SELECT pg_advisory_xact_lock('usage_batches'::regclass::bigint)`); err != nil {
		return fmt.Errorf("wait for usage to be stored: %w", err)
	}
	return nil
}

// Store writes the batches that it has not seen before. It passes over the calls
// of keys and sites that have been deleted.
func Store(ctx context.Context, db *postgres.DB, batches []*quoinv1.UsageBatch) error {
	ids := make([]string, len(batches))
	for i, batch := range batches {
		ids[i] = batch.GetId()
	}
	return db.Tx(ctx, func(ctx context.Context) error {
		if err := Pause(ctx, db); err != nil {
			return err
		}
		fresh, err := postgres.Collect(ctx, db, pgx.RowTo[string],
			`INSERT INTO usage_batches (id) SELECT unnest($1::text[]) ON CONFLICT DO NOTHING RETURNING id`, ids)
		if err != nil {
			return fmt.Errorf("note usage batches: %w", err)
		}
		byKey := map[string][]*quoinv1.Usage{}
		var keys, sites tally
		for _, id := range fresh {
			for _, call := range batches[slices.Index(ids, id)].GetCalls() {
				byKey[call.GetKeyId()] = append(byKey[call.GetKeyId()], call)
				keys.add(call.GetKeyId(), call)
				sites.add(call.GetSiteId(), call)
			}
		}
		var writes pgx.Batch
		if err := queueChunks(&writes, byKey); err != nil {
			return err
		}
		writes.Queue(`
			INSERT INTO key_hours AS h (key_id, hour, calls, last_used_at)
			SELECT id, hour, calls, nullif(succeeded, 'epoch') FROM unnest($1::text[], $2::timestamptz[], $3::bigint[], $4::timestamptz[]) AS t (id, hour, calls, succeeded)
			WHERE EXISTS (SELECT FROM api_keys k WHERE k.id = t.id)
			ON CONFLICT (key_id, hour) DO UPDATE SET calls = h.calls + excluded.calls, last_used_at = greatest(h.last_used_at, excluded.last_used_at)`,
			keys.ids, keys.hours, keys.calls, keys.succeeded)
		writes.Queue(`
			INSERT INTO site_hours AS h (site_id, hour, calls, errors)
			SELECT * FROM unnest($1::text[], $2::timestamptz[], $3::bigint[], $4::bigint[]) AS t (id, hour, calls, errors)
			WHERE EXISTS (SELECT FROM sites s WHERE s.id = t.id)
			ON CONFLICT (site_id, hour) DO UPDATE SET calls = h.calls + excluded.calls, errors = h.errors + excluded.errors`,
			sites.ids, sites.hours, sites.calls, sites.errors)
		if err := db.Batch(ctx, &writes); err != nil {
			return fmt.Errorf("store usage: %w", err)
		}
		return nil
	})
}

func queueChunks(writes *pgx.Batch, byKey map[string][]*quoinv1.Usage) error {
	var keys []string
	var oldest, newest []time.Time
	var sizes []int
	var data [][]byte
	for key, calls := range byKey {
		slices.SortFunc(calls, newestFirst)
		for chunk := range slices.Chunk(calls, chunkCalls) {
			lean := make([]*quoinv1.Usage, len(chunk))
			for i, c := range chunk {
				lean[i] = &quoinv1.Usage{
					Method: c.GetMethod(), Endpoint: c.GetEndpoint(), StatusCode: c.GetStatusCode(), DurationMicros: c.GetDurationMicros(),
					ClientIp: c.GetClientIp(), RequestId: c.GetRequestId(), TimeUnixMicros: c.GetTimeUnixMicros(),
				}
			}
			encoded, err := proto.Marshal(&quoinv1.UsageBatch{Calls: lean})
			if err != nil {
				return fmt.Errorf("encode usage: %w", err)
			}
			keys, sizes, data = append(keys, key), append(sizes, len(chunk)), append(data, encoded)
			newest, oldest = append(newest, timeOf(chunk[0])), append(oldest, timeOf(chunk[len(chunk)-1]))
		}
	}
	writes.Queue(`
		INSERT INTO usage_chunks (key_id, oldest, newest, calls, data)
		SELECT * FROM unnest($1::text[], $2::timestamptz[], $3::timestamptz[], $4::integer[], $5::bytea[]) AS t (id, oldest, newest, calls, data)
		WHERE EXISTS (SELECT FROM api_keys k WHERE k.id = t.id)`, keys, oldest, newest, sizes, data)
	return nil
}

func timeOf(call *quoinv1.Usage) time.Time { return time.UnixMicro(call.GetTimeUnixMicros()) }

// tally counts calls by owner and hour, in columns that are ready for unnest.
type tally struct {
	at            map[ownerHour]int
	ids           []string
	hours         []time.Time
	calls, errors []int64
	succeeded     []time.Time // the last success, or the epoch
}

type ownerHour struct {
	id   string
	hour int64
}

func (t *tally) add(id string, call *quoinv1.Usage) {
	when := timeOf(call)
	hour := when.Truncate(time.Hour)
	i, known := t.at[ownerHour{id, hour.Unix()}]
	if !known {
		if i = len(t.ids); i == 0 {
			t.at = map[ownerHour]int{}
		}
		t.at[ownerHour{id, hour.Unix()}] = i
		t.ids, t.hours, t.succeeded = append(t.ids, id), append(t.hours, hour), append(t.succeeded, time.Unix(0, 0))
		t.calls, t.errors = append(t.calls, 0), append(t.errors, 0)
	}
	t.calls[i]++
	if call.GetStatusCode() >= http.StatusBadRequest {
		t.errors[i]++
	} else if when.After(t.succeeded[i]) {
		t.succeeded[i] = when
	}
}
