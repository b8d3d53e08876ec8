// Package activity is the log of who changed which key, user, role, site or
// webhook. A line commits with its change, and is never changed; a site's lines
// go only when the site is erased.
package activity

import (
	"context"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/outbox"
	"github.com/quoin-cms/quoin/pkg/postgres"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/keys/internal/records"
)

// Change is something that happened to a record.
type Change struct {
	// SiteID is nil for a change that belongs to no site.
	SiteID *string
	// Action is the kind of record and what happened: "key.revoked".
	Action   string
	ID, Name string
	Fields   []string
}

// Record logs a change in ctx's transaction. With no call, the system made it.
func Record(ctx context.Context, db *postgres.DB, call *operation.Call, change Change) error {
	if call == nil {
		call = &operation.Call{}
	}
	kind, _, _ := strings.Cut(change.Action, ".")
	event := call.Activity("", change.Action, kind, change.ID, change.Name)
	if change.SiteID != nil {
		event.SiteId = *change.SiteID
	}
	if call.CallerID() == "" {
		event.GetActivity().ActorType, event.GetActivity().ActorName = "system", "Quoin"
	}
	outbox.Stamp(ctx, event)
	return insert(ctx, db, event, change.Fields)
}

// Consume logs the lines among another service's events.
func Consume(ctx context.Context, db *postgres.DB, events []*quoinv1.Event) error {
	for _, event := range events {
		if event.GetActivity() == nil {
			continue
		}
		if err := insert(ctx, db, event, nil); err != nil {
			return err
		}
	}
	return nil
}

// insert drops a line that arrives after its site was erased.
func insert(ctx context.Context, db *postgres.DB, event *quoinv1.Event, fields []string) error {
	line := event.GetActivity()
	_, err := db.Exec(ctx, `
		INSERT INTO activity (id, site_id, action, actor_type, actor_id, actor_name, target_type, target_id, target_name, changes, ip_address, created_at)
		SELECT $1, nullif($2, ''), $3, $4, $5, $6, $7, $8, $9, coalesce($10::text[], '{}'), $11, $12
		WHERE $2 = '' OR EXISTS (SELECT FROM sites WHERE id = $2 FOR KEY SHARE)
		ON CONFLICT DO NOTHING`,
		event.GetId(), event.GetSiteId(), line.GetAction(), line.GetActorType(), line.GetActorId(), line.GetActorName(),
		line.GetTargetType(), line.GetTargetId(), line.GetTargetName(), fields, line.GetClientIp(), event.GetTime().AsTime())
	if err != nil {
		return fmt.Errorf("log %s: %w", line.GetAction(), err)
	}
	return nil
}

// Register adds the operation that reads the log.
func Register(mux *operation.Mux, db *postgres.DB) {
	operation.Handle(mux, api.ListActivity, func(ctx context.Context, call *operation.Call, p api.ActivityQuery, _ api.None) (api.List[api.Activity], error) {
		q := &records.Query{
			Columns: `id, site_id, action, actor_type, actor_id, actor_name, target_type, target_id, target_name, changes, ip_address, created_at, created_at AS updated_at`,
			From:    `activity`, Order: `created_at DESC, id DESC`,
		}
		q.Equal("site_id", call.SiteID())
		q.Equal("target_type", p.TargetType)
		q.Equal("target_id", p.TargetID)
		q.Equal("actor_id", p.ActorID)
		return records.List(ctx, db, q, p.Paging, pgx.RowToStructByPos[api.Activity])
	})
}
