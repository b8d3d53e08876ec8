package comments

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/policy"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/content/internal/records"
)

const joinEntry = "JOIN entries e ON e.site_id = r.site_id AND e.id = r.post_id"

// published is what the comment scopes reach by themselves. It is an allow like
// any other, so a deny on an entry hides that entry's comments too.
var published = api.Grant{
	Effect: api.Allow, Actions: []string{"content.read"}, Resources: []string{"content:*"},
	Conditions: api.Conditions{Status: api.OneOrMore{string(api.EntryPublished)}},
}

// reach returns the condition that the entry called alias is outside the trash,
// and is published or open to the caller by one of the actions.
func reach(call *operation.Call, q *records.Query, alias string, actions ...string) string {
	access := call.Policy.Access()
	implied := published
	// A write shows nothing of its entry. But a caller who is meant to see only
	// some entries must not learn of the others even so.
	if slices.Equal(actions, toWrite) && call.Policy.Possible(call.GetSite().GetSlug(), "content.read", "content:").Rule == policy.NoRule {
		implied.Conditions = api.Conditions{}
	}
	access.Grants = append(slices.Clip(access.Grants), implied)
	rights := policy.Compile(access)

	prefix := "'content:' || " + alias + ".collection || ':' || " + alias
	columns := policy.Columns{
		Resources: []string{prefix + ".id", prefix + ".slug"}, Status: alias + ".status", Locale: alias + ".locale",
		Own: func() string { return alias + ".created_by = " + q.Bind(call.CallerID()) },
	}
	allowed := "false"
	for _, action := range actions {
		allowed += " OR " + rights.Filter(call.GetSite().GetSlug(), action, "content:").SQL(columns, q.BindList)
	}
	return alias + ".deleted_at IS NULL AND (" + allowed + ")"
}

// toWrite reaches entries for a write. An importer's key may write a draft, and
// so its comments, without being able to read it.
var toWrite = []string{"content.read", "content.update"}

// readable starts a query on the comments that the caller may read.
func readable(call *operation.Call) *records.Query {
	q := records.From("comments", joinEntry, call.SiteID())
	allowed := func(action string) string {
		return call.Filter(action, "comments:").SQL(policy.Columns{Resources: []string{"'comments:' || r.id"}}, q.BindList)
	}
	return q.Where(reach(call, q, "e", "content.read")).Where(allowed("comments.read")).
		Where("(r.status = 'approved' OR " + allowed("comments.moderate") + ")")
}

// Readable returns those of the ids that are comments which the caller may read.
func Readable(ctx context.Context, db *postgres.DB, call *operation.Call, ids []string) ([]string, error) {
	q := readable(call)
	q.Where("r.id = ANY (" + q.BindList(ids) + ")")
	return postgres.Collect(ctx, db, pgx.RowTo[string], q.Select("r.id"), q.Args...)
}

// writable starts a query on the comments whose entries the caller can reach for a write.
func writable(call *operation.Call) *records.Query {
	q := records.From("comments", joinEntry, call.SiteID())
	return q.Where(reach(call, q, "e", toWrite...))
}

func request(action, id string, fields ...string) policy.Request {
	return policy.Request{Action: action, Resources: []string{"comments:" + id}, Fields: fields}
}

// shown returns a comment as the caller may see it.
func shown(call *operation.Call, comment api.Comment) api.Comment {
	if !call.Allows(request("comments.moderate", comment.ID)) {
		comment.AuthorEmail = nil
	}
	return comment
}
