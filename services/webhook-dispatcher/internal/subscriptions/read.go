package subscriptions

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
)

const selectSQL = `
	SELECT id, site_id, url, events, description, header_names, retry_schedule, max_in_flight,
		status, consecutive_failures, disabled_reason, disabled_at,
		(SELECT count(*) FROM deliveries WHERE webhook_id = w.id AND status IN ('failed', 'skipped')), recent.succeeded, recent.failed,
		CASE WHEN grace_ends_at > now() THEN grace_ends_at END, created_at, updated_at
	FROM webhooks w, LATERAL (
		SELECT array_agg(coalesce(c.succeeded, 0) ORDER BY ago DESC) AS succeeded, array_agg(coalesce(c.failed, 0) ORDER BY ago DESC) AS failed
		FROM generate_series(0, 23) ago
		LEFT JOIN delivery_counts c ON (c.site_id, c.webhook_id, c.hour) = (w.site_id, w.id, date_trunc('hour', now()) - ago * interval '1 hour')
	) recent `

// whereID picks the webhook $2 if it belongs to the site $1.
const whereID = ` WHERE (site_id = $1 OR $1 = '') AND id = $2`

func scan(row pgx.CollectableRow) (api.Webhook, error) {
	w := api.Webhook{Headers: map[string]string{}}
	var headerNames []string
	err := row.Scan(&w.ID, &w.SiteID, &w.URL, &w.Events, &w.Description, &headerNames, &w.RetrySchedule, &w.MaxInFlight,
		&w.Status, &w.ConsecutiveFailures, &w.DisabledReason, &w.DisabledAt,
		&w.Missed, &w.Recent.Succeeded, &w.Recent.Failed, &w.GraceEndsAt, &w.CreatedAt, &w.UpdatedAt)
	for _, name := range headerNames {
		w.Headers[name] = api.Redacted
	}
	return w, err
}

func (s *Service) list(ctx context.Context, call *operation.Call, p api.WebhookFilter, _ api.None) (api.List[api.Webhook], error) {
	const matching = ` FROM webhooks WHERE (site_id = $1 OR $1 = '') AND (status = $2 OR $2 = '')`
	var total int
	if err := s.DB.QueryRow(ctx, `SELECT count(*)`+matching, call.SiteID(), p.Status).Scan(&total); err != nil {
		return api.List[api.Webhook]{}, fmt.Errorf("count webhooks: %w", err)
	}
	items, err := postgres.Collect(ctx, s.DB, scan,
		selectSQL+`WHERE id = ANY (ARRAY(SELECT id`+matching+` ORDER BY id DESC LIMIT $3 OFFSET $4)) ORDER BY id DESC`,
		call.SiteID(), p.Status, p.Limit(), p.Offset())
	return api.NewList(items, p.Paging, total), err
}

func (s *Service) get(ctx context.Context, call *operation.Call, p api.ByID, _ api.None) (api.Webhook, error) {
	return s.read(ctx, call, p.ID)
}

// read returns a webhook and gives the call its ETag. The tag has two parts, so
// that a new delivery changes it for If-None-Match but does not fail an If-Match.
func (s *Service) read(ctx context.Context, call *operation.Call, id string) (api.Webhook, error) {
	found, err := postgres.Collect(ctx, s.DB, scan, selectSQL+whereID, call.SiteID(), id)
	if err != nil {
		return api.Webhook{}, fmt.Errorf("read webhook: %w", err)
	}
	if len(found) == 0 {
		return api.Webhook{}, api.NotFound("webhook")
	}
	body, err := operation.Marshal(found[0])
	call.ETag = `"` + revision(found[0]) + strings.TrimPrefix(operation.BodyETag(body), `"`)
	return found[0], err
}

func revision(hook api.Webhook) string {
	return strconv.FormatInt(hook.UpdatedAt.UnixMilli(), 36) + "."
}

// lock is read for a webhook that is about to change. It honours If-Match.
func (s *Service) lock(ctx context.Context, call *operation.Call, id string) (api.Webhook, error) {
	if _, err := s.DB.Exec(ctx, `SELECT FROM webhooks`+whereID+` FOR NO KEY UPDATE`, call.SiteID(), id); err != nil {
		return api.Webhook{}, fmt.Errorf("lock webhook: %w", err)
	}
	hook, err := s.read(ctx, call, id)
	if err != nil || strings.Contains(call.GetIfMatch(), revision(hook)) {
		return hook, err
	}
	return hook, call.CheckIfMatch(call.ETag)
}

func orNotFound(err error) error {
	if errors.Is(err, pgx.ErrNoRows) {
		return api.NotFound("webhook")
	}
	return err
}
