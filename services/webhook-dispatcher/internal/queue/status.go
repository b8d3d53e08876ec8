package queue

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/pkg/api"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/webhook-dispatcher/internal/notifications"
	"github.com/quoin-cms/quoin/services/webhook-dispatcher/internal/sender"
)

// Disable stops a webhook, and keeps its pending deliveries as skipped. Call it under Hold.
func (q *Queue) Disable(ctx context.Context, webhookID, reason string) error {
	var batch pgx.Batch
	batch.Queue(`UPDATE webhooks SET status = 'disabled', disabled_reason = $2, disabled_at = now(), updated_at = clock_timestamp() WHERE id = $1`,
		webhookID, reason)
	batch.Queue(`
		WITH dropped AS (DELETE FROM queue WHERE webhook_id = $1 RETURNING delivery_id)
		UPDATE deliveries SET status = 'skipped', updated_at = now() WHERE webhook_id = $1 AND id = ANY (ARRAY(SELECT * FROM dropped))`, webhookID)
	if err := q.db.Batch(ctx, &batch); err != nil {
		return fmt.Errorf("disable %s: %w", webhookID, err)
	}
	return nil
}

// Enable makes a webhook active with a clean record. Call it under Hold.
func (q *Queue) Enable(ctx context.Context, webhookID string) error {
	_, err := q.db.Exec(ctx, `
		UPDATE webhooks SET status = 'active', consecutive_failures = 0, disabled_reason = NULL, disabled_at = NULL, updated_at = clock_timestamp()
		WHERE id = $1`, webhookID)
	if err != nil {
		return fmt.Errorf("enable %s: %w", webhookID, err)
	}
	return notifications.WebhookEnabled(ctx, q.db, webhookID)
}

// disableForFailing also tells each site's admins, its activity log and its other webhooks.
func (q *Queue) disableForFailing(ctx context.Context, failing []health) error {
	if len(failing) == 0 {
		return nil
	}
	var events []*quoinv1.Event
	for _, h := range failing {
		reason, host := h.verdict(), sender.Host(h.URL)
		if err := q.Disable(ctx, h.ID, reason); err != nil {
			return err
		}
		if err := notifications.WebhookDisabled(ctx, q.db, h.SiteID, h.ID, host, reason); err != nil {
			return fmt.Errorf("notify of %s: %w", h.ID, err)
		}
		events = append(events,
			&quoinv1.Event{Name: api.EventWebhookDisabled, SiteId: h.SiteID, Payload: &quoinv1.Event_WebhookDisabled{
				WebhookDisabled: &quoinv1.WebhookDisabledEvent{WebhookId: h.ID, Reason: reason},
			}},
			&quoinv1.Event{Name: "activity.recorded", SiteId: h.SiteID, Payload: &quoinv1.Event_Activity{Activity: &quoinv1.ActivityEvent{
				ActorType: "system", ActorName: "Quoin", Action: "webhook.disabled", TargetType: "webhook", TargetId: h.ID, TargetName: host,
			}}})
	}
	if err := q.outbox.Add(ctx, events...); err != nil {
		return err
	}
	return q.fanOut(ctx, events)
}
