package outbox

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"google.golang.org/protobuf/proto"

	"github.com/quoin-cms/quoin/internal/ident"
	"github.com/quoin-cms/quoin/pkg/postgres"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
)

// Read returns up to limit of a site's events after a position, in order. It
// sees every event that committed before the call.
func (o *Outbox) Read(ctx context.Context, siteID string, after int64, limit int) ([]*quoinv1.Event, error) {
	if err := o.sequence(ctx); err != nil {
		return nil, err
	}
	events, err := postgres.Collect(ctx, o.db, scanEvent,
		`SELECT event, position, previous FROM outbox WHERE site_id = $1 AND position > $2 ORDER BY position LIMIT $3`, siteID, after, limit)
	if err != nil {
		return nil, fmt.Errorf("read events: %w", err)
	}
	return events, nil
}

// Last returns the position of a site's newest event, or 0 if it has none.
func (o *Outbox) Last(ctx context.Context, siteID string) (position int64, err error) {
	if err := o.sequence(ctx); err != nil {
		return 0, err
	}
	err = o.db.QueryRow(ctx, `SELECT coalesce(max(position), 0) FROM outbox WHERE site_id = $1 AND position IS NOT NULL`, siteID).Scan(&position)
	return position, err
}

// Find returns the position of one of a site's events, or 0 if it is not kept.
// Ids have no index, which every write would pay for: the search starts shortly
// before the time in the id.
func (o *Outbox) Find(ctx context.Context, siteID, eventID string) (position int64, err error) {
	const clockSkew = 10 * time.Minute
	made, ok := ident.Time(eventID)
	if !ok {
		return 0, nil
	}
	err = o.db.QueryRow(ctx, `
		SELECT coalesce((SELECT position FROM outbox
			WHERE site_id = $1 AND position > $2 AND position($3::bytea IN event) > 0 ORDER BY position LIMIT 1), 0)`,
		siteID, made.Add(-clockSkew).UnixMicro(), []byte(eventID)).Scan(&position)
	return position, err
}

// Backlog returns how many events await publishing, and the age of the oldest.
func (o *Outbox) Backlog(ctx context.Context) (size int64, lag time.Duration, err error) {
	var seconds float64
	err = o.db.QueryRow(ctx, `
		SELECT count(*), coalesce(extract(epoch FROM now() - min(created_at)), 0)::float8 FROM (
			SELECT created_at FROM outbox WHERE position IS NULL
			UNION ALL
			SELECT created_at FROM outbox WHERE position > (SELECT published FROM outbox_head)
		) unpublished`).Scan(&size, &seconds)
	return size, time.Duration(seconds * float64(time.Second)), err
}

// Prune deletes some of the published events from before a time, and reports
// whether there may be more.
func (o *Outbox) Prune(ctx context.Context, before time.Time) (more bool, err error) {
	const most = 5000
	tag, err := o.db.Exec(ctx, `
		DELETE FROM outbox WHERE created_at < $1 AND position = ANY (ARRAY(
			SELECT position FROM outbox WHERE position <= (SELECT published FROM outbox_head) ORDER BY position LIMIT $2))`, before, most)
	return tag.RowsAffected() == most, err
}

// EraseSite deletes a site's events.
func (o *Outbox) EraseSite(ctx context.Context, siteID string) error {
	// The lock keeps the relay from numbering a row between the two statements,
	// which are separate so that each can use its partial index.
	var batch pgx.Batch
	batch.Queue(lockSQL)
	batch.Queue(`DELETE FROM outbox WHERE site_id = $1 AND position IS NULL`, siteID)
	batch.Queue(`DELETE FROM outbox WHERE site_id = $1 AND position IS NOT NULL`, siteID)
	return o.db.Batch(ctx, &batch)
}

// EraseMember removes a member's address and unsubscribe link from stored events.
func (o *Outbox) EraseMember(ctx context.Context, siteID, memberID string) error {
	type stored struct {
		Serial int64
		Event  []byte
	}
	rows, err := postgres.Collect(ctx, o.db, pgx.RowToStructByPos[stored],
		`SELECT serial, event FROM outbox WHERE site_id = $1 AND member_id = $2 ORDER BY serial`, siteID, memberID)
	if err != nil {
		return fmt.Errorf("read a member's events: %w", err)
	}
	var batch pgx.Batch
	for _, row := range rows {
		var event quoinv1.Event
		if err := proto.Unmarshal(row.Event, &event); err != nil {
			return fmt.Errorf("decode a member's event: %w", err)
		}
		subscriber := event.GetSubscriber()
		subscriber.Email, subscriber.UnsubscribeUrl = "", ""
		data, err := proto.Marshal(&event)
		if err != nil {
			return fmt.Errorf("encode a member's event: %w", err)
		}
		batch.Queue(`UPDATE outbox SET event = $2, member_id = NULL WHERE serial = $1`, row.Serial, data)
	}
	return o.db.Batch(ctx, &batch)
}
