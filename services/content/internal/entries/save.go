package entries

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
)

// keptRevisions counts the entry itself, which is its newest revision.
const keptRevisions = 100

// change is a new version of an entry. before is nil for the first, and
// otherwise locked by the transaction.
type change struct {
	before, after *entry
	// collection is nil when no text has changed, so the search terms stand.
	collection *collection
	// For the event; left empty, the trace is that of the context.
	silent      bool
	traceparent string
}

// stamp makes the entry the next version, written by a call's caller or, without
// a call, by the schedule. Its time only ever rises, whatever the clocks do.
func (e *entry) stamp(call *operation.Call, now time.Time) {
	if e.Version > 0 && !now.After(e.UpdatedAt) {
		now = e.UpdatedAt.Add(time.Millisecond)
	}
	e.Version, e.UpdatedAt, e.AuthorID, e.AuthorName = e.Version+1, now, "", ""
	if call != nil {
		e.AuthorID, e.AuthorName = call.CallerID(), call.GetCaller().GetName()
	}
}

// save writes changes, with their revisions and events, in ctx's transaction.
// Updates go first, as they may free a slug that a new entry takes.
func (s *Service) save(ctx context.Context, changes ...change) error {
	var updates pgx.Batch
	var inserts [][]any
	var events []*quoinv1.Event
	for _, c := range changes {
		if c.before == nil {
			inserts = append(inserts, c.after.row(c.collection.fields))
		} else {
			queueUpdate(&updates, c)
		}
		if c.after.Status == api.EntryScheduled {
			s.db.AfterCommit(ctx, s.scheduled.Wake)
		}
		if event := c.event(); event != nil {
			events = append(events, event)
		}
	}
	if err := s.outbox.Queue(ctx, &updates, events...); err != nil {
		return err
	}
	if updates.Len() > 0 {
		if err := s.db.Batch(ctx, &updates); err != nil {
			return fmt.Errorf("write changes and events: %w", err)
		}
	}
	if len(events) > 0 {
		s.outbox.Notify(ctx)
	}
	s.db.AfterCommit(ctx, s.saved.Wake)
	return insertEntries(ctx, s.db, inserts)
}

var insertColumns = strings.Split(allColumns+`, terms, unindexed_terms`, ", ")

// row returns the values of insertColumns.
func (e *entry) row(fields []api.SchemaField) []any {
	indexed, unindexed := e.terms(fields)
	return slices.Concat([]any{e.SiteID, e.ID, e.Collection, e.CreatedBy, e.CreatedAt, e.DeletedAt}, e.versionValues(), []any{indexed, unindexed})
}

func insertEntries(ctx context.Context, db *postgres.DB, rows [][]any) error {
	if len(rows) == 0 {
		return nil
	}
	if err := db.Copy(ctx, "entries", insertColumns, rows); err != nil {
		return fmt.Errorf("insert entries: %w", err)
	}
	return nil
}

func queueUpdate(batch *pgx.Batch, c change) {
	const versionColumns = stateColumns + `, ` + contentColumns
	e := c.after
	var indexed, unindexed []int64
	if c.collection != nil {
		indexed, unindexed = e.terms(c.collection.fields)
	}
	batch.Queue(`
		INSERT INTO revisions (site_id, id, xact, `+versionColumns+`)
		SELECT site_id, id, xact, `+versionColumns+` FROM entries WHERE site_id = $1 AND id = $2`, e.SiteID, e.ID)
	if e.Version > keptRevisions {
		batch.Queue(`DELETE FROM revisions WHERE site_id = $1 AND id = $2 AND version <= $3`, e.SiteID, e.ID, e.Version-keptRevisions)
	}
	batch.Queue(`
		UPDATE entries SET
			deleted_at = $3, xact = DEFAULT,
			terms = coalesce($4, terms), unindexed_terms = CASE WHEN $4 IS NULL THEN unindexed_terms ELSE $5 END,
			(`+versionColumns+`) = ($6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17, $18, $19, $20, $21, $22, $23, $24)
		WHERE site_id = $1 AND id = $2`,
		append([]any{e.SiteID, e.ID, e.DeletedAt, indexed, unindexed}, e.versionValues()...)...)
}

func (e *entry) public() bool {
	return e != nil && e.DeletedAt == nil && e.Status == api.EntryPublished
}

// event returns the one event that a change causes, or nil.
func (c change) event() *quoinv1.Event {
	e := c.after
	var what string
	switch was, is := c.before.public(), e.public(); {
	case e.DeletedAt != nil && c.before.DeletedAt == nil:
		what = "deleted"
	case was && is:
		what = "updated"
	case was:
		what = "unpublished"
	case is:
		what = "published"
	default:
		return nil
	}
	kind := "entry."
	if e.Collection == api.CollectionPosts {
		kind = "post."
	}
	state := &quoinv1.EntryEvent{
		Id: e.ID, Collection: e.Collection, Title: e.Title, Slug: e.Slug, Status: string(e.Status),
		Locale: e.Locale, Version: e.Version, CreatedBy: e.CreatedBy,
	}
	if e.PublishedAt != nil {
		state.PublishedAt = timestamppb.New(*e.PublishedAt)
	}
	return &quoinv1.Event{Name: kind + what, SiteId: e.SiteID, Silent: c.silent, Traceparent: c.traceparent, Payload: &quoinv1.Event_Entry{Entry: state}}
}
