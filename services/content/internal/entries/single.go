package entries

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/quoin-cms/quoin/internal/input"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/pkg/telemetry"
	"github.com/quoin-cms/quoin/services/content/internal/schema"
	"github.com/quoin-cms/quoin/services/content/internal/sites"
)

// largestGathered keeps a large post from holding up the creates of others.
const largestGathered = 64 << 10

func (s *Service) get(ctx context.Context, call *operation.Call, at place, p api.EntryRead) ([]byte, error) {
	e, err := s.read(ctx, call, at, p.EntryRef)
	if err != nil {
		return nil, err
	}
	call.ETag = e.etag()
	if p.Sanitize {
		c, err := s.collection(ctx, at)
		if err != nil {
			return nil, err
		}
		e = e.sanitized(c.fields)
	}
	return e.appendJSON(nil, true), nil
}

// newWrite decodes an entry. Its faults wait until the schema has been read, so
// that the caller hears of all at once, unless it is not a JSON object at all.
func newWrite(ctx context.Context, call *operation.Call, at place, body []byte) (*write, *api.Error) {
	w := &write{call: call, place: at, traceparent: telemetry.Traceparent(ctx)}
	w.faults = input.JSON(body, &w.input, schema.Record(at.name))
	if reason, unreadable := w.faults["body"]; unreadable && w.input.Custom == nil {
		return w, api.Invalid("body", "%s", reason)
	}
	// Replies repeat the record under data, so it is ignored on input. On its own it is an edit that would be lost.
	var members map[string]json.RawMessage
	if len(sentFields(&w.input)) == 0 && json.Unmarshal(body, &members) == nil && len(members) == 1 && members["data"] != nil {
		w.faults.Add("data", "is only in replies: send the fields at the top level")
	}
	return w, nil
}

func (s *Service) create(ctx context.Context, call *operation.Call, at place, _ api.None) ([]byte, error) {
	w, refusal := newWrite(ctx, call, at, call.GetBody())
	if refusal != nil {
		return nil, refusal
	}
	if s.db.InTx(ctx) || len(call.GetBody()) > largestGathered {
		return s.commitAlone(ctx, w)
	}
	switch err := s.creates.Do(ctx, w); {
	case err == nil:
		return w.reply()
	case sqlState(err) != "" && !postgres.Unavailable(err):
		return s.commitAlone(ctx, w) // the batch was rolled back, perhaps for another site's sake
	default:
		return nil, err
	}
}

func (s *Service) update(ctx context.Context, call *operation.Call, at place, ref api.EntryRef) ([]byte, error) {
	if ref.ID == "" {
		return nil, notFound(at.name)
	}
	w, refusal := newWrite(ctx, call, at, call.GetBody())
	if refusal != nil {
		return nil, refusal
	}
	w.ref = ref
	return s.commitAlone(ctx, w)
}

func (s *Service) commitAlone(ctx context.Context, w *write) ([]byte, error) {
	if err := s.commit(ctx, false, []*write{w}); err != nil {
		return nil, err
	}
	return w.reply()
}

func (w *write) reply() ([]byte, error) {
	if w.refusal != nil {
		return nil, w.refusal
	}
	return w.after.written(w.call, w.known), nil
}

// known returns the fields whose values the caller has sent or caused.
func (w *write) known() []string {
	names := slices.Concat(w.changed, []string{"version"})
	if w.restore == nil {
		names = append(names, slices.DeleteFunc(sentFields(&w.input), w.keptDespiteInput)...)
	} else {
		// The values came from the revision, not from the caller.
		names = slices.DeleteFunc(names, func(name string) bool { return name != "version" && name != "status" })
	}
	if w.before == nil {
		names = append(names, "status", "created_at", "created")
	}
	if w.before != w.after {
		names = append(names, "updated_at", "updated")
	}
	return names
}

// keptDespiteInput reports whether a field that was sent may hold another value.
func (w *write) keptDespiteInput(name string) bool {
	return name == "created_at" || name == "published_at" && w.input.PublishedAt.Null || name == "slug" && w.madeSlug
}

// written returns the reply to a write: the whole entry if the caller may read
// it, and else only the fields that it knows anyway.
func (e *entry) written(call *operation.Call, known func() []string) []byte {
	call.ETag = e.etag()
	if e.allows(call, actionRead) {
		return e.appendJSON(nil, true)
	}
	return e.partialJSON(known())
}

func (s *Service) delete(ctx context.Context, call *operation.Call, at place, ref api.EntryRef) ([]byte, error) {
	return nil, s.transact(ctx, func(ctx context.Context, _ bool) error {
		if err := sites.Hold(ctx, s.db, at.siteID); err != nil {
			return err
		}
		before, err := s.lock(ctx, at, ref)
		if err != nil {
			return err
		}
		if err := call.Authorize(before.request(call, actionDelete, ref.ID)); err != nil {
			return err
		}
		if err := call.CheckIfMatch(before.etag()); err != nil {
			return err
		}
		return s.save(ctx, before.deletion(call))
	})
}

// deletion returns the change that moves the entry to the trash.
func (e *entry) deletion(call *operation.Call) change {
	after := *e
	after.stamp(call, clock())
	after.DeletedAt = &after.UpdatedAt
	return change{before: e, after: &after}
}
