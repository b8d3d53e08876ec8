package usage

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
)

const mostRows = 1000

func newestFirst(a, b *quoinv1.Usage) int {
	if order := cmp.Compare(b.GetTimeUnixMicros(), a.GetTimeUnixMicros()); order != 0 {
		return order
	}
	return cmp.Compare(b.GetRequestId(), a.GetRequestId())
}

// historySQL picks the chunks that a page can lie in. Chunks from different
// gateways overlap in time, so counting through them newest first gives only
// bounds: no call of the page is newer than the chunk in which the count passes
// the offset, nor older than every chunk counted on the way to the page's end.
const historySQL = `
	WITH counted AS (
		SELECT oldest, newest, calls, sum(calls) OVER (ORDER BY newest DESC ROWS UNBOUNDED PRECEDING) AS through
		FROM (SELECT oldest, newest, calls FROM usage_chunks WHERE key_id = $1 ORDER BY newest DESC LIMIT $3::bigint) AS latest
	), bounds AS (
		SELECT max(newest) FILTER (WHERE through > $2) AS ceiling, min(oldest) FILTER (WHERE through - calls < $3) AS floor FROM counted
	)
	SELECT
		(SELECT coalesce(sum(calls), 0) FROM usage_chunks WHERE key_id = $1),
		(SELECT coalesce(sum(calls), 0) FROM counted WHERE oldest > ceiling),
		ARRAY(SELECT data FROM usage_chunks WHERE key_id = $1 AND newest >= floor AND oldest <= ceiling)
	FROM bounds`

// History returns a part of a key's calls, newest first.
func History(ctx context.Context, db *postgres.DB, keyID string, limit, offset int) (api.UsagePage, error) {
	page := api.UsagePage{Items: []api.UsageRow{}, Limit: min(limit, mostRows), Offset: offset}
	var passed int
	var chunks [][]byte
	if err := db.QueryRow(ctx, historySQL, keyID, offset, offset+page.Limit).Scan(&page.Total, &passed, &chunks); err != nil {
		return page, fmt.Errorf("read usage: %w", err)
	}
	var merged quoinv1.UsageBatch
	for _, chunk := range chunks {
		if err := (proto.UnmarshalOptions{Merge: true}).Unmarshal(chunk, &merged); err != nil {
			return page, fmt.Errorf("decode usage: %w", err)
		}
	}
	calls := merged.GetCalls()
	slices.SortFunc(calls, newestFirst)
	calls = calls[min(offset-passed, len(calls)):]
	for _, call := range calls[:min(page.Limit, len(calls))] {
		page.Items = append(page.Items, api.UsageRow{
			Method: call.GetMethod(), Endpoint: call.GetEndpoint(), StatusCode: int(call.GetStatusCode()),
			ResponseTimeMS: (call.GetDurationMicros() + 999) / 1000,
			IPAddress:      call.GetClientIp(), RequestID: call.GetRequestId(), CreatedAt: api.At(timeOf(call)),
		})
	}
	return page, nil
}
