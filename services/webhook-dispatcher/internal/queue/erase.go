package queue

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
)

// Remove deletes a webhook and what waits for it, and leaves its log for
// PurgeDeleted. Call it under Hold.
func (q *Queue) Remove(ctx context.Context, webhookID string) error {
	return q.remove(ctx, `id = $1`, webhookID)
}

// EraseSite is Remove for all of a site's webhooks, with their events and counts.
func (q *Queue) EraseSite(ctx context.Context, siteID string) error {
	if err := q.remove(ctx, `site_id = $1`, siteID); err != nil {
		return err
	}
	var batch pgx.Batch
	batch.Queue(`DELETE FROM events WHERE site_id = $1`, siteID)
	batch.Queue(`DELETE FROM delivery_counts WHERE site_id = $1`, siteID)
	return q.db.Batch(ctx, &batch)
}

func (q *Queue) remove(ctx context.Context, condition, id string) error {
	_, err := q.db.Exec(ctx, `
		WITH removed AS (DELETE FROM webhooks WHERE `+condition+` RETURNING id),
		dropped AS (DELETE FROM queue WHERE webhook_id = ANY (ARRAY(SELECT id FROM removed)))
		INSERT INTO deleted_webhooks SELECT id FROM removed`, id)
	if err != nil {
		return fmt.Errorf("delete webhooks: %w", err)
	}
	q.db.AfterCommit(ctx, q.Deleted.Wake)
	return nil
}

// eraseMember takes a member's address and link out of stored bodies, for the
// log and for every later attempt. It drops what receivers replied to those
// events too, as a reply may echo the request.
func (q *Queue) eraseMember(ctx context.Context, siteID, memberID string) error {
	type stored struct {
		ID   string
		Body []byte
	}
	events, err := postgres.Collect(ctx, q.db, pgx.RowToStructByPos[stored],
		`SELECT id, body FROM events WHERE site_id = $1 AND member_id = $2`, siteID, memberID)
	if err != nil {
		return fmt.Errorf("read a member's events: %w", err)
	}
	var batch pgx.Batch
	for _, event := range events {
		body, err := withoutAddress(event.Body)
		if err != nil {
			return fmt.Errorf("purge event %s: %w", event.ID, err)
		}
		batch.Queue(`
			WITH purged AS (UPDATE events SET body = $2, member_id = NULL WHERE id = $1 RETURNING created_at)
			UPDATE deliveries SET attempts = (
				SELECT jsonb_agg(a || '{"response_body": ""}' ORDER BY n) FROM jsonb_array_elements(attempts) WITH ORDINALITY AS each (a, n))
			WHERE created_at = (SELECT created_at FROM purged) AND event_id = $1 AND attempts <> '[]'`, event.ID, body)
	}
	return q.db.Batch(ctx, &batch)
}

func withoutAddress(body []byte) ([]byte, error) {
	var event api.Event
	var payload api.SubscriberPayload
	err := json.Unmarshal(body, &event)
	if err == nil {
		err = json.Unmarshal(event.Payload, &payload)
	}
	if err != nil {
		return nil, err
	}
	payload.Email, payload.UnsubscribeURL = "", ""
	if event.Payload, err = json.Marshal(payload); err != nil {
		return nil, err
	}
	return json.Marshal(event)
}
