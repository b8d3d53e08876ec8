// Package comments keeps readers' comments in threads, and moderates them. Only a
// moderator sees addresses and what is not approved, and no caller learns through
// a comment of an entry that is hidden from it.
package comments

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/host"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/outbox"
	"github.com/quoin-cms/quoin/pkg/postgres"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/content/internal/records"
	"github.com/quoin-cms/quoin/services/content/internal/settings"
)

// Comments is the comments of every site. Each is deleted with its entry.
type Comments struct {
	db       *postgres.DB
	outbox   *outbox.Outbox
	settings *settings.Settings
}

// Register adds the operations on comments.
func Register(store *host.Store, siteSettings *settings.Settings, maxBulkItems int) *Comments {
	c := &Comments{db: store.DB, outbox: store.Outbox, settings: siteSettings}
	operation.Handle(store.Mux, api.ListComments, c.list)
	operation.Handle(store.Mux, api.GetComment, c.get)
	operation.Handle(store.Mux, api.CreateComment, c.create, checkInput)
	operation.Handle(store.Mux, api.BulkComments,
		records.Bulk[api.CommentInput, api.Comment]{DB: store.DB, MaxItems: maxBulkItems, Check: checkInput, Put: c.put}.Handle)
	operation.HandleRendered(store.Mux, api.ModerateComment, c.moderate)
	operation.Handle(store.Mux, api.DeleteComment, c.delete)
	return c
}

const columns = `r.id, r.post_id, r.parent_id, r.author_name, r.author_email, r.body, r.status, r.external_id, r.created_at, r.updated_at`

func scan(row pgx.CollectableRow) (c api.Comment, err error) {
	var created, updated time.Time
	err = row.Scan(&c.ID, &c.PostID, &c.ParentID, &c.AuthorName, &c.AuthorEmail, &c.Body, &c.Status, &c.ExternalID, &created, &updated)
	c.Times = api.NewTimes(created, updated)
	return c, err
}

// insert reports false if the comment's id or external id is taken.
func (c *Comments) insert(ctx context.Context, siteID string, m api.Comment) (inserted bool, err error) {
	tag, err := c.db.Exec(ctx, `
		INSERT INTO comments (site_id, id, post_id, parent_id, author_name, author_email, body, status, external_id, created_at, updated_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11) ON CONFLICT DO NOTHING`,
		siteID, m.ID, m.PostID, m.ParentID, m.AuthorName, m.AuthorEmail, m.Body, m.Status, m.ExternalID, m.CreatedAt, m.UpdatedAt)
	return tag.RowsAffected() == 1, err
}

// announce logs comment.received for a comment that has just taken its status, if that is approved.
func (c *Comments) announce(ctx context.Context, siteID string, m api.Comment, silent bool) error {
	if m.Status != api.CommentApproved {
		return nil
	}
	return c.outbox.Add(ctx, &quoinv1.Event{Name: api.EventCommentReceived, SiteId: siteID, Silent: silent, Payload: &quoinv1.Event_Comment{
		Comment: &quoinv1.CommentEvent{Id: m.ID, PostId: m.PostID, ParentId: records.Text(m.ParentID), AuthorName: m.AuthorName, Body: m.Body},
	}})
}

func (c *Comments) list(ctx context.Context, call *operation.Call, p api.CommentParams, _ api.None) (api.CursorList[api.Comment], error) {
	if p.Status != "" && p.Status != api.CommentApproved {
		if refusal := call.Policy.Admit(api.ModerateComment.Operation, call.GetSite().GetSlug(), nil); refusal != nil {
			return api.CursorList[api.Comment]{}, refusal
		}
	}
	q := readable(call).Filter("r.post_id", p.PostID).Filter("r.parent_id", p.ParentID).
		Filter("r.status", string(p.Status)).Filter("r.external_id", p.ExternalID)
	return records.Listing[api.Comment]{
		Columns: columns,
		Scan: func(row pgx.CollectableRow) (api.Comment, error) {
			comment, err := scan(row)
			return shown(call, comment), err
		},
		Position: func(m api.Comment) records.Position { return records.Position{CreatedAt: m.CreatedAt.Time, ID: m.ID} },
	}.Page(ctx, c.db, q, p.CursorPaging)
}

func (c *Comments) get(ctx context.Context, call *operation.Call, p api.ByID, _ api.None) (api.Comment, error) {
	q := readable(call)
	q.Where("r.id = " + q.Bind(p.ID))
	comment, err := records.One(ctx, c.db, "comment", scan, q.Select(columns), q.Args...)
	return shown(call, comment), err
}
