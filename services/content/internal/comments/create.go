package comments

import (
	"cmp"
	"context"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/ident"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/services/content/internal/address"
	"github.com/quoin-cms/quoin/services/content/internal/records"
)

var errExternalIDTaken = api.Errorf(api.CodeConflict, "Another comment has this external_id. Choose another, or use POST /comments/bulk, which recognises it.")

func checkInput(_ *operation.Call, in api.CommentInput, errs *api.FieldErrors) {
	if fault := address.Fault(in.AuthorEmail); fault != "" && in.AuthorEmail != "" {
		errs.Add("author_email", "%s", fault)
	}
	if in.ParentID != "" && in.ParentExternalID != "" {
		errs.Add("parent_external_id", "cannot be sent with parent_id")
	}
}

func (c *Comments) create(ctx context.Context, call *operation.Call, _ api.None, in api.CommentInput) (api.Comment, error) {
	return records.Write(ctx, c.db, call.SiteID(), func(ctx context.Context) (api.Comment, error) {
		site, err := c.settings.Of(ctx, call.SiteID())
		if err != nil {
			return api.Comment{}, err
		}
		if !site.CommentsEnabled {
			refusal := api.Errorf(api.CodeForbidden, "This site takes no comments. Turn on comments_enabled in its settings.")
			refusal.Details = api.Details{Action: call.Op.Action, Resource: call.Op.Resource, Rule: "comments_enabled is off"}
			return api.Comment{}, refusal
		}
		comment, err := c.prepare(ctx, call, in)
		if err != nil {
			return comment, err
		}
		if inserted, err := c.insert(ctx, call.SiteID(), comment); err != nil {
			return comment, err
		} else if !inserted {
			return comment, errExternalIDTaken
		}
		call.ETag = records.ETag(shown(call, comment))
		return comment, c.announce(ctx, call.SiteID(), comment, false)
	})
}

// prepare judges a new comment, and keeps its entry and parent from being deleted
// until ctx's transaction ends.
func (c *Comments) prepare(ctx context.Context, call *operation.Call, in api.CommentInput) (api.Comment, error) {
	comment := api.Comment{
		ID: ident.New("cmt"), PostID: in.PostID, AuthorName: cmp.Or(strings.TrimSpace(in.AuthorName), "Anonymous"),
		AuthorEmail: records.OrNull(strings.TrimSpace(in.AuthorEmail)), Body: in.Body, Status: cmp.Or(in.Status, api.CommentApproved),
		ExternalID: records.OrNull(in.ExternalID), Times: records.Born(in.CreatedAt),
	}
	if err := call.Authorize(request("comments.create", comment.ID, records.Sent(in)...)); err != nil {
		return comment, err
	}
	entry := records.From("entries", "", call.SiteID()).Filter("r.id", in.PostID)
	entry.Where(reach(call, entry, "r", toWrite...))
	if _, err := records.One(ctx, c.db, "post", pgx.RowTo[string], entry.Select("r.id")+" FOR KEY SHARE", entry.Args...); err != nil {
		return comment, err
	}
	if in.ParentID == "" && in.ParentExternalID == "" {
		return comment, nil
	}

	parent := records.From("comments", "", call.SiteID()).Filter("r.post_id", in.PostID).Filter("r.id", in.ParentID).Filter("r.external_id", in.ParentExternalID)
	parentID, err := records.One(ctx, c.db, "comment", pgx.RowTo[string], parent.Select("r.id")+" FOR KEY SHARE", parent.Args...)
	if records.IsNotFound(err) {
		field := "parent_id"
		if in.ParentID == "" {
			field = "parent_external_id"
		}
		return comment, api.Invalid(field, "is not that of a comment on this post")
	}
	comment.ParentID = &parentID
	return comment, err
}

// put is one item of a bulk call. A comment that is known already keeps its status
// and its place in the thread, so running an import again undoes no moderation.
func (c *Comments) put(ctx context.Context, call *operation.Call, in api.CommentInput, silent bool) (string, api.BulkOutcome, error) {
	comment, err := c.prepare(ctx, call, in)
	if err != nil {
		return "", "", err
	}
	if inserted, err := c.insert(ctx, call.SiteID(), comment); err != nil {
		return "", "", err
	} else if inserted {
		return comment.ID, api.BulkCreated, c.announce(ctx, call.SiteID(), comment, silent)
	}

	stored, err := records.One(ctx, c.db, "comment", scan,
		`SELECT `+columns+` FROM comments r WHERE site_id = $1 AND external_id = $2 FOR NO KEY UPDATE`, call.SiteID(), in.ExternalID)
	if err != nil {
		return "", "", err
	}
	if stored.PostID != in.PostID {
		return c.adopt(ctx, call, stored, comment, silent)
	}
	same := stored.AuthorName == comment.AuthorName && records.Text(stored.AuthorEmail) == records.Text(comment.AuthorEmail) && stored.Body == comment.Body
	if same || !call.Allows(request("comments.moderate", stored.ID)) {
		return stored.ID, api.BulkUnchanged, nil
	}
	_, err = c.db.Exec(ctx, `UPDATE comments SET author_name = $3, author_email = $4, body = $5, updated_at = $6 WHERE site_id = $1 AND id = $2`,
		call.SiteID(), stored.ID, comment.AuthorName, comment.AuthorEmail, comment.Body, records.Touched(stored.Times).UpdatedAt)
	return stored.ID, api.BulkUpdated, err
}

// adopt gives a new comment the external id of one on another entry, if that entry
// is in the trash: a post that was deleted can be imported again with its comments.
func (c *Comments) adopt(ctx context.Context, call *operation.Call, stored, comment api.Comment, silent bool) (string, api.BulkOutcome, error) {
	freed, err := c.db.Exec(ctx, `
		UPDATE comments r SET external_id = NULL FROM entries e
		WHERE r.site_id = $1 AND r.id = $2 AND e.site_id = r.site_id AND e.id = r.post_id AND e.deleted_at IS NOT NULL`, call.SiteID(), stored.ID)
	if err != nil {
		return "", "", err
	}
	if freed.RowsAffected() == 0 {
		return "", "", api.Errorf(api.CodeConflict, "A comment on another post has this external_id. Choose another.")
	}
	if _, err := c.insert(ctx, call.SiteID(), comment); err != nil {
		return "", "", err
	}
	return comment.ID, api.BulkCreated, c.announce(ctx, call.SiteID(), comment, silent)
}
