package entries

import (
	"slices"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/policy"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
)

const (
	actionRead            = "content.read"
	actionCreate          = "content.create"
	actionUpdate          = "content.update"
	actionPublish         = "content.publish"
	actionDelete          = "content.delete"
	actionRestore         = "content.restore"
	actionReadRevisions   = "content.revisions.read"
	actionRestoreRevision = "content.revisions.restore"
)

var statuses = api.EntryStatus("").Values()

func resourcePrefix(collection string) string { return "content:" + collection + ":" }

// request asks for an action on the entry as it is. A refusal names the entry as
// the caller did, by ref, and so gives away neither its slug nor its id.
func (e *entry) request(call *operation.Call, action, ref string) policy.Request {
	prefix := resourcePrefix(e.Collection)
	names := []string{prefix + e.ID, prefix + e.Slug}
	if ref == e.Slug {
		slices.Reverse(names)
	}
	return policy.Request{
		Site: call.GetSite().GetSlug(), Action: action, Resources: names,
		Own: e.CreatedBy == call.CallerID(), Status: string(e.Status), Locale: e.Locale,
	}
}

func (e *entry) allows(call *operation.Call, action string) bool {
	return call.Allows(e.request(call, action, ""))
}

// authorizeRead refuses an entry that the caller may not read. One that is hidden
// by its status is a 404, so that a reader of published posts cannot find out
// which drafts exist.
func (e *entry) authorizeRead(call *operation.Call, action, ref string) error {
	req := e.request(call, action, ref)
	err := call.Authorize(req)
	if err != nil && slices.ContainsFunc(statuses, func(status string) bool { req.Status = status; return call.Allows(req) }) {
		return notFound(e.Collection)
	}
	return err
}

// authorize judges a planned write.
func (w *write) authorize() error {
	actions := []string{actionUpdate}
	if w.before == nil {
		actions[0] = actionCreate
	}
	if needsPublish(w.before, w.after) {
		actions = append(actions, actionPublish)
	}
	// A value that is sent as it is stored sets nothing, except for a caller who may
	// not read the entry, who could otherwise test guesses at a field closed to it.
	blind := w.before != nil && w.restore == nil && !w.before.allows(w.call, actionRead)
	set := slices.DeleteFunc(sentFields(&w.input), func(name string) bool {
		return !slices.Contains(w.changed, name) && (!blind || name == "created_at")
	})
	for _, action := range actions {
		for _, req := range w.requests(action) {
			req.Fields = set
			if err := w.call.Authorize(req); err != nil {
				return err
			}
		}
	}
	return nil
}

// requests returns every state in which a write must be allowed: a new entry with
// the status it was given and the one that results, a stored one where it is and
// under the slug and locale that it moves to.
func (w *write) requests(action string) []policy.Request {
	result := w.after.request(w.call, action, w.after.Slug)
	if w.before == nil {
		given := result
		if given.Status = string(w.input.Status.Or(w.after.Status)); given.Status == result.Status {
			return []policy.Request{result}
		}
		return []policy.Request{given, result}
	}
	result.Status = string(w.before.Status)
	return []policy.Request{w.before.request(w.call, action, w.ref.ID), result}
}

// needsPublish reports whether a change makes an entry published, scheduled or
// protected, or moves the time at which it will be published.
func needsPublish(before, after *entry) bool {
	if after.Status == api.EntryDraft || after.Status == api.EntryArchived {
		return false
	}
	return before == nil || before.Status != after.Status || after.Status == api.EntryScheduled && !after.PublishedAt.Equal(*before.PublishedAt)
}

// allowedSQL returns the condition under which the caller may act on a row of
// entries, which must be one of the collection's.
func allowedSQL(call *operation.Call, action, collection, alias string, bind func([]string) string) string {
	name := `'content:' || ` + alias + `.collection || ':' || ` + alias
	return call.Filter(action, resourcePrefix(collection)).SQL(policy.Columns{
		Resources: []string{name + ".id", name + ".slug"},
		Own:       func() string { return alias + ".created_by = ANY (" + bind([]string{call.CallerID()}) + ")" },
		Status:    alias + ".status", Locale: alias + ".locale",
	}, bind)
}

// ReadableEvent reports whether the caller may read an entry as an event has it.
func ReadableEvent(call *operation.Call, event *quoinv1.EntryEvent) bool {
	e := entry{
		ID: event.GetId(), Collection: event.GetCollection(), CreatedBy: event.GetCreatedBy(),
		Slug: event.GetSlug(), Status: api.EntryStatus(event.GetStatus()), Locale: event.GetLocale(),
	}
	return e.allows(call, actionRead)
}
