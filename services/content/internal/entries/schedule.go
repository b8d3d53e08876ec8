package entries

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/lifecycle"
	"github.com/quoin-cms/quoin/pkg/postgres"
)

const dueSQL = ` FROM entries WHERE status = 'scheduled' AND deleted_at IS NULL AND published_at <= $1`

// keepSchedule publishes entries when their time comes, until ctx ends. It hears of
// those that this copy schedules at once, and looks now and then for any others.
func (s *Service) keepSchedule(ctx context.Context, log *slog.Logger) error {
	const lookEvery, lookAgain = 4 * time.Second, 250 * time.Millisecond
	alarm := time.AfterFunc(lookEvery, s.scheduled.Wake)
	defer alarm.Stop()
	return lifecycle.Loop{Name: "scheduled publishing", Log: log, Every: lookEvery, Wake: s.scheduled, Step: func(ctx context.Context) (bool, error) {
		var next *time.Time
		err := s.db.QueryRow(ctx, `SELECT min(published_at) FROM entries WHERE status = 'scheduled' AND deleted_at IS NULL`).Scan(&next)
		if err != nil || next == nil {
			return false, err
		}
		if wait := time.Until(*next); wait > 0 {
			alarm.Reset(wait)
			return false, nil
		}
		defer alarm.Reset(lookAgain) // for the next, or for one that is locked now
		return s.publishDue(ctx, clock())
	}}.Run(ctx)
}

// publishDue publishes some of the entries whose time has come, and reports
// whether there may be more. The status changes under the row's lock, with the
// event, so each goes live once however many copies look.
func (s *Service) publishDue(ctx context.Context, now time.Time) (more bool, err error) {
	const most = 20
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
