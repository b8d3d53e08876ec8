package queue

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
)

const (
	deleteBatch = 5000
	// vacuumAfter is how many outcomes may leave their dead rows in the queue.
	vacuumAfter = 5000
	// keptCounts covers the longest span that the statistics show.
	keptCounts = 720 * 24 * time.Hour
)

// Prune deletes some of the finished deliveries of events from before a time,
// and the bodies that none needs any more. It reports whether there may be more.
func (q *Queue) Prune(ctx context.Context, before time.Time) (more bool, err error) {
	deliveries, err := q.db.Exec(ctx, `
		DELETE FROM deliveries WHERE ctid = ANY (ARRAY(
			SELECT ctid FROM deliveries WHERE created_at < $1 AND status <> 'pending' ORDER BY created_at LIMIT $2 FOR UPDATE SKIP LOCKED))`, before, deleteBatch)
	if err != nil || deliveries.RowsAffected() == deleteBatch {
		return true, err
	}
	events, err := q.db.Exec(ctx, `
		DELETE FROM events WHERE ctid = ANY (ARRAY(
			SELECT ctid FROM events e WHERE created_at < $1 AND NOT EXISTS (SELECT FROM deliveries WHERE created_at = e.created_at AND event_id = e.id)
			ORDER BY created_at LIMIT $2 FOR UPDATE SKIP LOCKED))`, before, deleteBatch)
	if err != nil || events.RowsAffected() == deleteBatch {
		return true, err
	}
	_, err = q.db.Exec(ctx, `DELETE FROM delivery_counts WHERE hour < now() - $1::interval`, keptCounts)
	return false, err
}

// PurgeDeleted deletes some of a deleted webhook's log, and reports whether there may be more.
func (q *Queue) PurgeDeleted(ctx context.Context) (more bool, err error) {
	batch := workerBatch()
	batch.Queue(`
		WITH next AS (SELECT id FROM deleted_webhooks ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED),
		purged AS (
			DELETE FROM deliveries WHERE ctid = ANY (ARRAY(SELECT ctid FROM deliveries WHERE webhook_id = (SELECT id FROM next) LIMIT $1 FOR UPDATE SKIP LOCKED)))
		DELETE FROM deleted_webhooks d WHERE id = (SELECT id FROM next) AND NOT EXISTS (SELECT FROM deliveries WHERE webhook_id = d.id)`, deleteBatch)
	batch.Queue(`SELECT EXISTS (SELECT FROM deleted_webhooks FOR UPDATE SKIP LOCKED)`).QueryRow(func(row pgx.Row) error { return row.Scan(&more) })
	if err := q.db.Batch(ctx, batch); err != nil {
		return false, fmt.Errorf("purge a deleted webhook's log: %w", err)
	}
	return more, nil
}

// Unpurged counts the deleted webhooks that still have a log.
func (q *Queue) Unpurged(ctx context.Context) (n int64, err error) {
	err = q.db.QueryRow(ctx, `SELECT count(*) FROM deleted_webhooks`).Scan(&n)
	return n, err
}

// Vacuum clears the queue's dead rows once there are enough of them. Every lease
// has to step over them, and autovacuum comes only once a minute.
func (q *Queue) Vacuum(ctx context.Context) (more bool, err error) {
	if q.recorded.Load() < vacuumAfter {
		return false, nil
	}
	q.recorded.Store(0)
	_, err = q.db.Exec(ctx, `VACUUM (SKIP_LOCKED) queue`)
	return false, err
}
