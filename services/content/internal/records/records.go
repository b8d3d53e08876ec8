// Package records is what media, comments, members, settings and backups do
// alike: paging a list, judging and answering a change, running a bulk call, and
// taking a request that the gateway makes on a caller's behalf.
package records

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/content/internal/sites"
)

// Now returns the time as precisely as the API shows it, so that a cursor or a
// backup made from what is shown matches what is stored.
func Now() time.Time { return api.At(time.Now()).Time }

// Born returns the times of a new record, whose creation an import may date.
func Born(createdAt *api.Time) api.Times {
	now := Now()
	if createdAt == nil {
		return api.NewTimes(now, now)
	}
	return api.NewTimes(createdAt.Time, now)
}

// Touched returns a record's times after a change. The time of the change always
// moves on, whatever the clocks of other copies have said.
func Touched(times api.Times) api.Times {
	updated := Now()
	if !updated.After(times.UpdatedAt.Time) {
		updated = times.UpdatedAt.Add(time.Millisecond)
	}
	return api.NewTimes(times.CreatedAt.Time, updated)
}

// OrNull returns nil for empty text, which is how an optional value is stored.
func OrNull(text string) *string {
	if text == "" {
		return nil
	}
	return &text
}

// Text is the inverse of OrNull.
func Text(optional *string) string {
	if optional == nil {
		return ""
	}
	return *optional
}

// Write runs fn in a transaction during which the site is neither erased nor restored.
func Write[T any](ctx context.Context, db *postgres.DB, siteID string, fn func(context.Context) (T, error)) (result T, err error) {
	err = db.Tx(ctx, func(ctx context.Context) error {
		if err := sites.Hold(ctx, db, siteID); err != nil {
			return err
		}
		result, err = fn(ctx)
		return err
	})
	return result, err
}

// One returns the row that a query finds, or a 404 that names the kind of record.
func One[T any](ctx context.Context, db *postgres.DB, kind string, scan pgx.RowToFunc[T], sql string, args ...any) (record T, err error) {
	rows, err := db.Query(ctx, sql, args...)
	if err == nil {
		record, err = pgx.CollectOneRow(rows, scan)
	}
	if errors.Is(err, pgx.ErrNoRows) {
		err = api.NotFound(kind)
	}
	return record, err
}

// IsNotFound reports whether err is a 404.
func IsNotFound(err error) bool {
	refusal, ok := errors.AsType[*api.Error](err)
	return ok && refusal.Code == api.CodeNotFound
}
