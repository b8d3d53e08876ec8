package queue

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/pkg/api"
)

// replayBatch bounds how long a replay holds the queue at a time.
const replayBatch = 1000

// Replay queues one delivery at once, whatever its status, with a fresh set of retries.
func (q *Queue) Replay(ctx context.Context, webhookID, deliveryID string) error {
	n, _, err := q.requeue(ctx, webhookID, `id = $2`, deliveryID)
	if err == nil && n == 0 {
		return api.NotFound("delivery")
	}
	return err
}

// ReplayMissed queues the failed and skipped deliveries of events since a time,
// oldest first, and returns how many. Outside a transaction it commits batch by
// batch, so one that is cut short can be called again for the rest.
func (q *Queue) ReplayMissed(ctx context.Context, webhookID string, since time.Time) (int, error) {
	const missed = `status IN ('failed', 'skipped') AND id > $2 AND created_at >= $3 ORDER BY id LIMIT $4`
	for total, after := 0, ""; ; {
		n, last, err := q.requeue(ctx, webhookID, missed, after, since, replayBatch)
		if total, after = total+n, last; err != nil || n < replayBatch {
			return total, err
		}
	}
}

// requeue queues the webhook's deliveries that a condition picks. It returns how
// many, and the last id. An attempt that is under way loses its lease.
func (q *Queue) requeue(ctx context.Context, webhookID, condition string, args ...any) (n int, last string, err error) {
	err = q.Hold(ctx, func(ctx context.Context) error {
		s := subscriber{ID: webhookID}
		var active bool
		err := q.db.QueryRow(ctx, `SELECT site_id, max_in_flight, status = 'active' FROM webhooks WHERE id = $1`, webhookID).Scan(&s.SiteID, &s.MaxInFlight, &active)
		switch {
		case errors.Is(err, pgx.ErrNoRows):
			return api.NotFound("webhook")
		case err != nil:
			return fmt.Errorf("read webhook: %w", err)
		case !active:
			return api.Errorf(api.CodeConflict, `The webhook is disabled. Enable it first; with {"replay": true}, that also sends what it missed.`)
		}
		q.announce(ctx, s)
		return q.db.QueryRow(ctx, `
			WITH reopened AS (
				UPDATE deliveries SET status = 'pending', updated_at = now()
				WHERE webhook_id = $1 AND id = ANY (ARRAY(SELECT id FROM deliveries WHERE webhook_id = $1 AND `+condition+`))
				RETURNING id, event_id
			), queued AS (
				INSERT INTO queue (delivery_id, webhook_id, event_id, due_at, queued_at)
				SELECT id, $1, event_id, clock_timestamp(), now() FROM reopened ORDER BY id
				ON CONFLICT (delivery_id) DO UPDATE SET due_at = excluded.due_at, queued_at = excluded.queued_at, lease = NULL, failures = 0
			)
			SELECT count(*), coalesce(max(id), '') FROM reopened`, append([]any{webhookID}, args...)...).Scan(&n, &last)
	})
	return n, last, err
}
