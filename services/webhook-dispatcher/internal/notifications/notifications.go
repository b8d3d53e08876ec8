// Package notifications holds what needs an admin's eye. A notification lasts
// until its cause is gone or an admin dismisses it.
package notifications

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/ident"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
)

// WebhookDisabled tells a site's admins that a webhook was disabled for failing.
func WebhookDisabled(ctx context.Context, db *postgres.DB, siteID, webhookID, host, reason string) error {
	message := fmt.Sprintf("The webhook to %s was disabled: %s. Fix the receiver, then enable the webhook with replay to send what it missed.", host, reason)
	_, err := db.Exec(ctx, `INSERT INTO notifications (id, site_id, type, message, webhook_id) VALUES ($1, $2, $3, $4, $5)`,
		ident.New("ntf"), siteID, api.EventWebhookDisabled, message, webhookID)
	return err
}

// WebhookEnabled clears what WebhookDisabled raised.
func WebhookEnabled(ctx context.Context, db *postgres.DB, webhookID string) error {
	_, err := db.Exec(ctx, `DELETE FROM notifications WHERE webhook_id = $1 AND type = $2`, webhookID, api.EventWebhookDisabled)
	return err
}

type handlers struct{ db *postgres.DB }

// Register adds the operations on notifications. A call without a site is a
// system caller's, and covers every site.
func Register(mux *operation.Mux, db *postgres.DB) {
	h := handlers{db}
	operation.Handle(mux, api.ListNotifications, h.list)
	operation.Handle(mux, api.DismissNotification, h.dismiss)
}

func (h handlers) list(ctx context.Context, call *operation.Call, p api.Paging, _ api.None) (api.List[api.Notification], error) {
	const from = ` FROM notifications WHERE (site_id = $1 OR $1 = '')`
	var total int
	if err := h.db.QueryRow(ctx, `SELECT count(*)`+from, call.SiteID()).Scan(&total); err != nil {
		return api.List[api.Notification]{}, fmt.Errorf("count notifications: %w", err)
	}
	items, err := postgres.Collect(ctx, h.db, pgx.RowToStructByPos[api.Notification],
		`SELECT id, site_id, type, message, webhook_id, created_at, created_at`+from+` ORDER BY id DESC LIMIT $2 OFFSET $3`,
		call.SiteID(), p.Limit(), p.Offset())
	return api.NewList(items, p, total), err
}

func (h handlers) dismiss(ctx context.Context, call *operation.Call, p api.ByID, _ api.None) (api.None, error) {
	tag, err := h.db.Exec(ctx, `DELETE FROM notifications WHERE (site_id = $1 OR $1 = '') AND id = $2`, call.SiteID(), p.ID)
	if err == nil && tag.RowsAffected() == 0 {
		err = api.NotFound("notification")
	}
	return api.None{}, err
}
