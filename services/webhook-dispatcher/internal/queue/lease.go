package queue

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/services/webhook-dispatcher/internal/sender"
	"github.com/quoin-cms/quoin/services/webhook-dispatcher/internal/vault"
)

const (
	// leaseTerm is how soon a dead copy's attempts are made again. A live one
	// renews its leases for as long as an attempt takes.
	leaseTerm  = 5 * time.Second
	renewAfter = 1500 * time.Millisecond
	// surveyEvery is how soon work is found that this copy was not told of. Each
	// survey looks as far ahead as horizon.
	surveyEvery = time.Second
	horizon     = 2 * surveyEvery
	// idleSurveyEvery holds while the queue is empty. A copy that fills it also sends.
	idleSurveyEvery = 4 * time.Second
)

// leased is a delivery that this copy may attempt.
type leased struct {
	DeliveryID, WebhookID string
	Lease                 int64
	Failures              int
	Age                   time.Duration
	Traceparent           string
	sender.Message
}

// settings is a webhook as it stood when its deliveries were leased.
type settings struct {
	vault.SealedTarget
	RetrySchedule []int
	MaxInFlight   int
	// NextDue is how soon it has more work, if it has any.
	NextDue *time.Duration
}

// A lease is a due time in the future, so one that runs out needs no repair.
// The clock is read after the lock is won, which now() is not. Retries go first:
// behind a growing backlog they would never run out, nor the webhook be disabled.
const leaseSQL = `
	WITH picked AS MATERIALIZED (
		SELECT due.delivery_id
		FROM unnest($1::text[], $2::int[]) AS claim (webhook_id, n), LATERAL (
			(SELECT delivery_id FROM queue WHERE webhook_id = claim.webhook_id AND started AND due_at <= statement_timestamp() ORDER BY due_at)
			UNION ALL
			(SELECT delivery_id FROM queue WHERE webhook_id = claim.webhook_id AND NOT started ORDER BY due_at)
			LIMIT greatest(0, least(claim.n, (SELECT max_in_flight FROM webhooks WHERE id = claim.webhook_id) - (
				SELECT count(*) FROM queue WHERE webhook_id = claim.webhook_id AND started AND lease IS NOT NULL
				AND due_at > statement_timestamp() AND due_at <= statement_timestamp() + $4::interval)))
		) due
	), taken AS (
		UPDATE queue SET lease = $3, started = true, due_at = statement_timestamp() + $4::interval
		WHERE delivery_id = ANY (ARRAY(SELECT delivery_id FROM picked)) RETURNING *
	)
	SELECT t.delivery_id, t.webhook_id, t.lease, t.failures, statement_timestamp() - t.queued_at, e.traceparent, e.id, e.name, e.body
	FROM taken t, LATERAL (SELECT * FROM events WHERE id = t.event_id LIMIT 1) e`

// nextDueSQL is how soon the webhook w has work, or null.
const nextDueSQL = `least(
	(SELECT due_at FROM queue WHERE webhook_id = w.id AND started ORDER BY due_at LIMIT 1),
	(SELECT due_at FROM queue WHERE webhook_id = w.id AND NOT started ORDER BY due_at LIMIT 1)) - statement_timestamp()`

// lease takes what it can of the claims under the number token. It returns the
// settings of each claimed webhook that still exists.
func (q *Queue) lease(ctx context.Context, claims []claim, token int64) (rows []leased, hooks []settings, err error) {
	ids, counts := make([]string, len(claims)), make([]int32, len(claims))
	for i, c := range claims {
		ids[i], counts[i] = c.ID, int32(c.n)
	}
	batch := workerBatch()
	batch.Queue(lockSendingSQL)
	batch.Queue(leaseSQL, ids, counts, token, leaseTerm).Query(collectInto(&rows))
	batch.Queue(`SELECT `+vault.TargetColumns+`, retry_schedule, max_in_flight, `+nextDueSQL+` FROM webhooks w WHERE id = ANY ($1)`, ids).
		Query(collectInto(&hooks))
	if err := q.db.Batch(ctx, batch); err != nil {
		return nil, nil, fmt.Errorf("lease deliveries: %w", err)
	}
	return rows, hooks, nil
}

// extend makes leases that are still held end after term. Zero gives them up.
func (q *Queue) extend(ctx context.Context, held []leased, term time.Duration) error {
	if len(held) == 0 {
		return nil
	}
	ids, tokens := make([]string, len(held)), make([]int64, len(held))
	for i, l := range held {
		ids[i], tokens[i] = l.DeliveryID, l.Lease
	}
	batch := workerBatch()
	batch.Queue(lockSendingSQL)
	batch.Queue(`
		UPDATE queue q SET due_at = statement_timestamp() + $3::interval
		FROM unnest($1::text[], $2::bigint[]) AS held (delivery_id, lease)
		WHERE q.delivery_id = ANY (ARRAY[held.delivery_id]) AND q.lease = held.lease`, ids, tokens, term)
	if err := q.db.Batch(ctx, batch); err != nil {
		return fmt.Errorf("extend leases: %w", err)
	}
	return nil
}

type upcoming struct {
	subscriber
	In time.Duration
}

// survey finds the webhooks with work inside the horizon, and whether none has any
// at all. It steps through the index from one webhook to the next, so a long backlog
// costs it nothing.
func (q *Queue) survey(ctx context.Context) (found []upcoming, empty bool, err error) {
	batch := workerBatch()
	batch.Queue(`SELECT (SELECT webhook_id FROM queue ORDER BY 1 LIMIT 1) IS NULL`).QueryRow(func(row pgx.Row) error { return row.Scan(&empty) })
	batch.Queue(`
		WITH RECURSIVE waiting (id) AS (
			(SELECT webhook_id FROM queue ORDER BY 1 LIMIT 1)
			UNION ALL
			SELECT (SELECT webhook_id FROM queue WHERE webhook_id > waiting.id ORDER BY 1 LIMIT 1) FROM waiting WHERE id IS NOT NULL
		)
		SELECT found.* FROM waiting, LATERAL (
			SELECT id, site_id, max_in_flight, `+nextDueSQL+` AS due_in FROM webhooks w WHERE id = waiting.id LIMIT 1) found
		WHERE due_in <= $1::interval`, horizon).Query(collectInto(&found))
	if err := q.db.Batch(ctx, batch); err != nil {
		return nil, false, fmt.Errorf("look for due deliveries: %w", err)
	}
	return found, empty, nil
}
