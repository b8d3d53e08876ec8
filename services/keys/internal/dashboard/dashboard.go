// Package dashboard reports a site's traffic and what is left of its quota.
// Its series has every hour or day of the period, the quiet ones too.
package dashboard

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/keys/internal/sites"
)

var periods = map[string]struct {
	step   time.Duration
	points int
}{"24h": {time.Hour, 24}, "7d": {24 * time.Hour, 7}, "30d": {24 * time.Hour, 30}}

// Register adds the dashboard's operation.
func Register(mux *operation.Mux, db *postgres.DB) {
	operation.Handle(mux, api.GetDashboard, func(ctx context.Context, call *operation.Call, p api.DashboardQuery, _ api.None) (api.Dashboard, error) {
		return read(ctx, db, call.SiteID(), p.Period)
	})
}

func read(ctx context.Context, db *postgres.DB, siteID, period string) (d api.Dashboard, err error) {
	if d.Site, err = sites.Get(ctx, db, siteID); err != nil {
		return d, err
	}
	if d.Quota, err = sites.QuotaOf(ctx, db, d.Site); err != nil {
		return d, err
	}
	err = db.QueryRow(ctx, `SELECT count(*) FROM api_keys WHERE site_id = $1 AND state = 'Active' AND (expires_at IS NULL OR expires_at > now())`,
		siteID).Scan(&d.ActiveKeys)
	if err != nil {
		return d, fmt.Errorf("count active keys: %w", err)
	}
	d.Series, err = postgres.Collect(ctx, db, pgx.RowToStructByPos[api.UsagePoint], `
		SELECT start, coalesce(sum(calls), 0)::bigint, coalesce(sum(errors), 0)::bigint
		FROM (SELECT date_bin($2::interval, now(), 'epoch') - back * $2::interval FROM generate_series(0, $3 - 1) AS back) AS points (start)
		LEFT JOIN site_hours ON site_id = $1 AND hour >= start AND hour < start + $2::interval
		GROUP BY start ORDER BY start`, siteID, periods[period].step, periods[period].points)
	if err != nil {
		return d, fmt.Errorf("read a site's traffic: %w", err)
	}
	d.Period = period
	for _, point := range d.Series {
		d.Calls, d.Errors = d.Calls+point.Calls, d.Errors+point.Errors
	}
	return d, nil
}
