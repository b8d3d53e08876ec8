package entries

import (
	"context"
	"fmt"
	"time"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
)

const dueSQL = ` FROM entries WHERE status = 'scheduled' AND deleted_at IS NULL AND published_at <= $1`

// publishDue publishes some of the entries whose time has come, and reports
// whether there may be more. The status changes under the row's lock, with the
// event, so each goes live once however many copies look.
func (s *Service) publishDue(ctx context.Context, now time.Time) (more bool, err error) {
	const most = 20
	// Nearly always nothing is due, and one statement is all that it should cost.
	if err := s.db.QueryRow(ctx, `SELECT EXISTS (SELECT`+dueSQL+`)`, now).Scan(&more); err != nil || !more {
		return false, err
	}
	err = s.db.Tx(ctx, func(ctx context.Context) error {
		due, err := postgres.Collect(ctx, s.db, scanEntry, `SELECT `+allColumns+dueSQL+` ORDER BY published_at LIMIT $2 FOR NO KEY UPDATE SKIP LOCKED`, now, most)
		if err != nil {
			return fmt.Errorf("lock due entries: %w", err)
		}
		changes := make([]change, len(due))
		for i, before := range due {
			after := *before
			after.Status = api.EntryPublished
			after.stamp(nil, now)
			changes[i] = change{before: before, after: &after}
		}
		more = len(due) == most
		return s.save(ctx, changes...)
	})
	return more, err
}

func (s *Service) countDue(ctx context.Context) (n int64, err error) {
	err = s.db.QueryRow(ctx, `SELECT count(*)`+dueSQL, clock()).Scan(&n)
	return n, err
}
