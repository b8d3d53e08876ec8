package queue

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/services/webhook-dispatcher/internal/sender"
)

const (
	// failureLimit is how many deliveries in a row may fail before the webhook is disabled.
	failureLimit = 5
	keptAttempts = 200
)

// outcome is an attempt, and what becomes of its delivery.
type outcome struct {
	leased
	result sender.Result
	status api.DeliveryStatus
	wait   time.Duration // before the retry, if it stays pending
}

func judge(l leased, schedule []int, result sender.Result) outcome {
	o := outcome{leased: l, result: result, status: api.DeliveryFailed}
	if result.Succeeded() {
		o.status = api.DeliverySucceeded
	} else if wait, again := nextWait(schedule, l.Failures, result.RetryAfter, l.Age); again && !result.Gone() {
		o.status, o.wait = api.DeliveryPending, wait
	}
	return o
}

// Every attempt is logged, but only one whose lease is still held decides what
// becomes of the delivery. The exception is a success that was under way when
// the webhook was disabled. Attempts that are recorded together overlapped in
// time, so a success among them counts as the last.
const recordSQL = `
	WITH outcome AS (
		SELECT * FROM unnest($1::text[], $2::text[], $3::bigint[], $4::text[], $5::interval[], $6::jsonb[], $7::boolean[])
			AS o (webhook_id, id, lease, status, wait, attempt, gone)
	), finished AS (
		DELETE FROM queue q USING outcome o
		WHERE q.delivery_id = ANY (ARRAY[o.id]) AND q.lease = o.lease AND o.status <> 'pending' RETURNING q.delivery_id
	), retried AS (
		UPDATE queue q SET lease = NULL, failures = failures + 1, due_at = statement_timestamp() + o.wait FROM outcome o
		WHERE q.delivery_id = ANY (ARRAY[o.id]) AND q.lease = o.lease AND o.status = 'pending'
	), logged AS (
		UPDATE deliveries d SET updated_at = statement_timestamp(),
			attempts = CASE WHEN jsonb_array_length(attempts) < $8 THEN attempts ELSE attempts - 0 END || o.attempt,
			status = CASE WHEN o.id IN (SELECT * FROM finished) OR (d.status, o.status) = ('skipped', 'succeeded') THEN o.status ELSE d.status END
		FROM outcome o WHERE d.webhook_id = ANY (ARRAY[o.webhook_id]) AND d.id = o.id
		RETURNING d.webhook_id, o.gone, CASE WHEN d.status = o.status THEN d.status END AS status
	), tally AS MATERIALIZED (
		SELECT t.*, (SELECT site_id FROM webhooks WHERE id = t.webhook_id) FROM (
			SELECT webhook_id, bool_or(gone) AS gone,
				count(*) FILTER (WHERE status = 'succeeded') AS succeeded, count(*) FILTER (WHERE status = 'failed') AS failed
			FROM logged WHERE status IN ('succeeded', 'failed') GROUP BY webhook_id) t
	), counted AS (
		INSERT INTO delivery_counts AS c (site_id, webhook_id, hour, succeeded, failed)
		SELECT site_id, webhook_id, date_trunc('hour', now()), succeeded, failed FROM tally WHERE site_id IS NOT NULL
		ON CONFLICT (site_id, webhook_id, hour) DO UPDATE SET succeeded = c.succeeded + excluded.succeeded, failed = c.failed + excluded.failed
	)
	UPDATE webhooks w SET consecutive_failures = CASE WHEN t.succeeded > 0 THEN 0 ELSE least(consecutive_failures + t.failed, $9) END
	FROM tally t WHERE w.id = t.webhook_id AND w.status = 'active' AND (t.failed > 0 OR consecutive_failures > 0)
	RETURNING w.id, w.site_id, w.url, w.consecutive_failures, t.gone`

// health is a webhook whose count of failures has moved.
type health struct {
	ID, SiteID, URL string
	Failures        int
	Gone            bool
}

// verdict returns why the webhook must be disabled, or "".
func (h health) verdict() string {
	switch {
	case h.Gone:
		return "the receiver answered 410 Gone"
	case h.Failures >= failureLimit:
		return fmt.Sprintf("%d deliveries in a row failed", failureLimit)
	}
	return ""
}

// record stores outcomes, at most one for each delivery, and returns the
// webhooks that they disabled.
func (q *Queue) record(ctx context.Context, outcomes []outcome) (disabled []health, err error) {
	defer q.recorded.Add(int64(len(outcomes)))
	if !slices.ContainsFunc(outcomes, func(o outcome) bool { return o.status == api.DeliveryFailed }) {
		_, err := q.store(ctx, outcomes)
		return nil, err
	}
	err = q.Hold(ctx, func(ctx context.Context) error {
		moved, err := q.store(ctx, outcomes)
		if err != nil {
			return err
		}
		disabled = slices.DeleteFunc(moved, func(h health) bool { return h.verdict() == "" })
		return q.disableForFailing(ctx, disabled)
	})
	return disabled, err
}

func (q *Queue) store(ctx context.Context, outcomes []outcome) (moved []health, err error) {
	n := len(outcomes)
	webhooks, ids, statuses := make([]string, n), make([]string, n), make([]string, n)
	leases, waits, attempts, gone := make([]int64, n), make([]time.Duration, n), make([][]byte, n), make([]bool, n)
	for i, o := range outcomes {
		webhooks[i], ids[i], leases[i], statuses[i], waits[i], gone[i] = o.WebhookID, o.DeliveryID, o.Lease, string(o.status), o.wait, o.result.Gone()
		if attempts[i], err = json.Marshal(o.result.DeliveryAttempt); err != nil {
			return nil, fmt.Errorf("encode an attempt: %w", err)
		}
	}
	batch := workerBatch()
	batch.Queue(lockSendingSQL)
	batch.Queue(recordSQL, webhooks, ids, leases, statuses, waits, attempts, gone, keptAttempts, failureLimit).Query(collectInto(&moved))
	if err := q.db.Batch(ctx, batch); err != nil {
		return nil, fmt.Errorf("record attempts: %w", err)
	}
	return moved, nil
}
