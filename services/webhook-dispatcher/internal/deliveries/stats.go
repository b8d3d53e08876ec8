package deliveries

import (
	"cmp"
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
)

var defaultPeriods = map[string]int{"hour": 24, "day": 30}

func (h handlers) stats(ctx context.Context, call *operation.Call, p api.DeliveryStatsParams, _ api.None) (api.DeliveryStats, error) {
	items, err := postgres.Collect(ctx, h.db, pgx.RowToStructByPos[api.DeliveryPeriod], `
		WITH periods AS (
			SELECT date_trunc($2, now()) - ago * ('1 ' || $2)::interval AS start FROM generate_series(0, $3::int - 1) ago
		), counts AS (
			SELECT date_trunc($2, hour) AS start, sum(succeeded) AS succeeded, sum(failed) AS failed FROM delivery_counts
			WHERE (site_id = $1 OR $1 = '') AND hour >= (SELECT min(start) FROM periods) GROUP BY 1
		)
		SELECT start, coalesce(succeeded, 0)::bigint, coalesce(failed, 0)::bigint FROM periods LEFT JOIN counts USING (start) ORDER BY start`,
		call.SiteID(), p.Interval, cmp.Or(p.Periods, defaultPeriods[p.Interval]))
	return api.DeliveryStats{Interval: p.Interval, Items: items}, err
}
