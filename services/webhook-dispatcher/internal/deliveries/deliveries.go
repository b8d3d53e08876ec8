// Package deliveries is the operations on the delivery log: reading it, sending
// one delivery again, and counting deliveries over time.
//
// A call without a site is a system caller's, and covers every site.
package deliveries

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/webhook-dispatcher/internal/queue"
)

type handlers struct {
	db    *postgres.DB
	queue *queue.Queue
}

// Register adds the operations.
func Register(mux *operation.Mux, db *postgres.DB, q *queue.Queue) {
	h := handlers{db, q}
	operation.Handle(mux, api.ListDeliveries, h.list)
	operation.Handle(mux, api.GetDelivery, h.get)
	operation.Handle(mux, api.ReplayDelivery, h.replay)
	operation.Handle(mux, api.GetDeliveryStats, h.stats)
}

// checkWebhook is what ties the log to a site: its rows name only their webhook.
func (h handlers) checkWebhook(ctx context.Context, call *operation.Call, id string) error {
	var exists bool
	err := h.db.QueryRow(ctx, `SELECT EXISTS (SELECT FROM webhooks WHERE (site_id = $1 OR $1 = '') AND id = $2)`, call.SiteID(), id).Scan(&exists)
	if err == nil && !exists {
		return api.NotFound("webhook")
	}
	return err
}

// collect reads the deliveries that a FROM clause picks, newest first.
func (h handlers) collect(ctx context.Context, from string, args ...any) ([]api.Delivery, error) {
	found, err := postgres.Collect(ctx, h.db, pgx.RowToStructByPos[api.Delivery], `
		SELECT d.id, d.webhook_id, d.event_id, e.name, d.status, convert_from(e.body, 'UTF8'), d.attempts,
			(SELECT due_at FROM queue WHERE delivery_id = d.id AND lease IS NULL), d.created_at, d.updated_at
		FROM (SELECT *`+from+`) d JOIN events e ON e.id = d.event_id ORDER BY d.id DESC`, args...)
	if err != nil {
		return nil, fmt.Errorf("read deliveries: %w", err)
	}
	return found, nil
}

// byStatus spells each filter out, so that the planner can match it to the
// smallest index that holds those rows.
var byStatus = map[api.DeliveryStatus]string{
	api.DeliveryPending:   ` AND id IN (SELECT delivery_id FROM queue WHERE webhook_id = $1)`,
	api.DeliverySucceeded: ` AND status = 'succeeded'`,
	api.DeliveryFailed:    ` AND status = 'failed'`,
	api.DeliverySkipped:   ` AND status = 'skipped'`,
}

func (h handlers) list(ctx context.Context, call *operation.Call, p api.DeliveryFilter, _ api.None) (page api.List[api.Delivery], err error) {
	if err := h.checkWebhook(ctx, call, p.ID); err != nil {
		return page, err
	}
	from := ` FROM deliveries WHERE webhook_id = $1` + byStatus[p.Status]
	// One snapshot, so that the total agrees with the page while statuses change.
	err = h.db.Tx(ctx, func(ctx context.Context) error {
		var total int
		if _, err := h.db.Exec(ctx, `SET TRANSACTION ISOLATION LEVEL REPEATABLE READ`); err != nil {
			return err
		}
		if err := h.db.QueryRow(ctx, `SELECT count(*)`+from, p.ID).Scan(&total); err != nil {
			return fmt.Errorf("count deliveries: %w", err)
		}
		items, err := h.collect(ctx, from+` ORDER BY id DESC LIMIT $2 OFFSET $3`, p.ID, p.Limit(), p.Offset())
		page = api.NewList(items, p.Paging, total)
		return err
	})
	return page, err
}

func (h handlers) get(ctx context.Context, call *operation.Call, p api.ByDelivery, _ api.None) (api.Delivery, error) {
	if err := h.checkWebhook(ctx, call, p.ID); err != nil {
		return api.Delivery{}, err
	}
	found, err := h.collect(ctx, ` FROM deliveries WHERE webhook_id = $1 AND id = $2`, p.ID, p.DeliveryID)
	if err != nil {
		return api.Delivery{}, err
	}
	if len(found) == 0 {
		return api.Delivery{}, api.NotFound("delivery")
	}
	return found[0], nil
}

func (h handlers) replay(ctx context.Context, call *operation.Call, p api.ByDelivery, _ api.None) (delivery api.Delivery, err error) {
	if _, err := h.get(ctx, call, p, api.None{}); err != nil {
		return delivery, err
	}
	err = h.db.Tx(ctx, func(ctx context.Context) error {
		if err := h.queue.Replay(ctx, p.ID, p.DeliveryID); err != nil {
			return err
		}
		delivery, err = h.get(ctx, call, p, api.None{})
		return err
	})
	return delivery, err
}
