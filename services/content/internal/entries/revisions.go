package entries

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/content/internal/schema"
)

// replacedSQL is the replaced versions of entries, each with what never changes.
const replacedSQL = `(SELECT r.*, e.collection, e.created_by, e.created_at, NULL::timestamptz AS deleted_at
	FROM revisions r JOIN entries e USING (site_id, id)) replaced`

// history returns the entry that a reference names, if the caller may read its revisions.
func (s *Service) history(ctx context.Context, call *operation.Call, ref api.CollectionRef) (*entry, error) {
	e, err := s.read(ctx, call, place{call.SiteID(), ref.Collection}, ref.EntryRef)
	if err != nil {
		return nil, err
	}
	return e, e.authorizeRead(call, actionReadRevisions, ref.ID)
}

// visible reports whether a caller who may read an entry's history may see this
// part of it: a published post's drafts stay drafts.
func (e *entry) visible(call *operation.Call) bool {
	return e.allows(call, actionRead) && e.allows(call, actionReadRevisions)
}

func (s *Service) listRevisions(ctx context.Context, call *operation.Call, q api.RevisionQuery) ([]byte, error) {
	current, err := s.history(ctx, call, q.CollectionRef)
	if err != nil {
		return nil, err
	}
	all, err := postgres.Collect(ctx, s.db, scanSummary,
		`SELECT `+summaryColumns+` FROM `+replacedSQL+` WHERE site_id = $1 AND id = $2 AND version < $3 ORDER BY version DESC`,
		current.SiteID, current.ID, current.Version)
	if err != nil {
		return nil, fmt.Errorf("list revisions: %w", err)
	}
	all = slices.DeleteFunc(slices.Insert(all, 0, current), func(e *entry) bool { return !e.visible(call) })
	body := []byte(listStart)
	for _, e := range all[min(q.Offset(), len(all)):min(q.Offset()+q.Limit(), len(all))] {
		if q.Include != "" {
			if e, err = s.revision(ctx, current, e.Version); err != nil {
				return nil, err
			}
		}
		if e == nil {
			continue // it has just made room for a newer one
		}
		if len(body) > len(listStart) {
			body = append(body, ',')
		}
		body = e.appendRevision(body, q.Include != "")
	}
	return append(endList(body, api.NewList[api.Revision](nil, q.Paging, len(all))), '}'), nil
}

func (s *Service) getRevision(ctx context.Context, call *operation.Call, ref api.RevisionRef) ([]byte, error) {
	current, err := s.history(ctx, call, ref.CollectionRef)
	if err != nil {
		return nil, err
	}
	e, err := s.revision(ctx, current, ref.Version)
	if err != nil {
		return nil, err
	}
	if e == nil || !e.visible(call) {
		return nil, noRevision()
	}
	return e.appendRevision(nil, true), nil
}

func noRevision() *api.Error {
	return api.Errorf(api.CodeNotFound, "The entry has no such revision. Only the last %d are kept: list them to see which.", keptRevisions)
}

// revision returns a version of an entry, or nil if it is not kept.
func (s *Service) revision(ctx context.Context, current *entry, version int64) (*entry, error) {
	if version == current.Version {
		return current, nil
	}
	found, err := postgres.Collect(ctx, s.db, scanEntry,
		`SELECT `+allColumns+` FROM `+replacedSQL+` WHERE site_id = $1 AND id = $2 AND version = $3`, current.SiteID, current.ID, version)
	if err != nil {
		return nil, fmt.Errorf("read revision: %w", err)
	}
	return append(found, nil)[0], nil
}

// appendRevision appends the entry as an api.Revision.
func (e *entry) appendRevision(b []byte, withContent bool) []byte {
	version := strconv.FormatInt(e.Version, 10)
	b = appendString(append(b, `{"id":`...), e.ID+"."+version)
	b = append(appendName(b, "version"), version...)
	b = appendString(appendName(b, "author_id"), e.AuthorID)
	b = appendString(appendName(b, "author_name"), e.AuthorName)
	b = appendTime(appendName(b, "created_at"), &e.UpdatedAt)
	b = appendTime(appendName(b, "updated_at"), &e.UpdatedAt)
	return append(e.appendJSON(appendName(b, "entry"), withContent), '}')
}

func (s *Service) restoreRevision(ctx context.Context, call *operation.Call, ref api.RevisionRef, body api.RevisionRestoreInput) ([]byte, error) {
	restore := func(ctx context.Context, w *write) error {
		if err := call.Authorize(w.before.request(call, actionRestoreRevision, ref.ID)); err != nil {
			return err
		}
		old, err := s.revision(ctx, w.before, ref.Version)
		if err != nil {
			return err
		}
		// Under today's status, a draft's text could reach a caller who may not read drafts.
		if old == nil || body.KeepStatus && w.before.allows(call, actionRead) && !old.allows(call, actionRead) {
			return noRevision()
		}
		if w.input = old.asInput(w.collection.fields); body.KeepStatus {
			w.input.Status, w.input.PublishedAt = api.Optional[api.EntryStatus]{}, api.Optional[api.Time]{}
		}
		return nil
	}
	return s.commitAlone(ctx, &write{call: call, place: place{call.SiteID(), ref.Collection}, ref: ref.EntryRef, restore: restore})
}

// asInput returns the update that brings a revision back. The external id and
// the link to an original say which entry it is, and stay as they are; so does a
// field whose old value the schema no longer takes.
func (e *entry) asInput(fields []api.SchemaField) api.EntryInput {
	in := api.EntryInput{Title: api.Set(e.Title), EntryFields: api.EntryFields{
		Slug: api.Set(e.Slug), Status: api.Set(e.Status), Locale: api.Set(e.Locale), PublishedAt: api.Null[api.Time](),
		Excerpt: orNull(e.Excerpt), Tags: api.Set(e.Tags), Categories: api.Set(e.Categories),
		ContentHTML: orNull(e.ContentHTML), ContentJSON: api.Set(e.ContentJSON),
		SEOTitle: orNull(e.SEOTitle), SEODescription: orNull(e.SEODescription), Custom: api.CustomFields{},
	}}
	if e.PublishedAt != nil {
		in.PublishedAt = api.Set(api.At(*e.PublishedAt))
	}
	values := e.values()
	for _, f := range fields {
		var errs api.FieldErrors
		if value := schema.Value(f, values[f.Name], &errs); len(errs) == 0 {
			in.Custom[f.Name] = json.RawMessage(appendRaw(nil, value))
		}
	}
	return in
}

func orNull(text *string) api.Optional[string] {
	if text == nil {
		return api.Null[string]()
	}
	return api.Set(*text)
}
