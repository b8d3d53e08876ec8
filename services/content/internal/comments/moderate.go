package comments

import (
	"cmp"
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/services/content/internal/records"
)

// lock returns a comment that the call's action and If-Match allow it to change.
func (c *Comments) lock(ctx context.Context, call *operation.Call, id string) (api.Comment, error) {
	q := writable(call)
	q.Where("r.id = " + q.Bind(id))
	comment, err := records.One(ctx, c.db, "comment", scan, q.Select(columns)+" FOR UPDATE OF r", q.Args...)
	if err != nil {
		return comment, err
	}
	return comment, cmp.Or(call.Authorize(request(call.Op.Action, id)), call.CheckIfMatch(records.ETag(shown(call, comment))))
}

func (c *Comments) moderate(ctx context.Context, call *operation.Call, p api.ByID, verdict api.Moderation) ([]byte, error) {
	return records.Write(ctx, c.db, call.SiteID(), func(ctx context.Context) ([]byte, error) {
		comment, err := c.lock(ctx, call, p.ID)
		if err != nil {
			return nil, err
		}
		if comment.Status != verdict.Status {
			comment.Status, comment.Times = verdict.Status, records.Touched(comment.Times)
			_, err := c.db.Exec(ctx, `UPDATE comments SET status = $3, updated_at = $4 WHERE site_id = $1 AND id = $2`,
				call.SiteID(), p.ID, comment.Status, comment.UpdatedAt)
			if err != nil {
				return nil, err
			}
			if err := c.announce(ctx, call.SiteID(), comment, false); err != nil {
				return nil, err
			}
		}
		_, err = c.get(ctx, call, p, api.None{})
		if err != nil && !records.IsNotFound(err) {
			return nil, err
		}
		body, err := records.Change[api.Comment]{After: comment, Sent: records.Sent(verdict), Readable: err == nil}.Reply(call)
		if err != nil {
			return nil, err
		}
		return api.WithData(body), nil
	})
}

func (c *Comments) delete(ctx context.Context, call *operation.Call, p api.ByID, _ api.None) (api.None, error) {
	return records.Write(ctx, c.db, call.SiteID(), func(ctx context.Context) (none api.None, err error) {
		comment, err := c.lock(ctx, call, p.ID)
		if err != nil {
			return none, err
		}
		var batch pgx.Batch
		batch.Queue(`UPDATE comments SET parent_id = $3, updated_at = greatest(updated_at, $4) WHERE site_id = $1 AND parent_id = $2`,
			call.SiteID(), p.ID, comment.ParentID, records.Now())
		batch.Queue(`DELETE FROM comments WHERE site_id = $1 AND id = $2`, call.SiteID(), p.ID)
		return none, c.db.Batch(ctx, &batch)
	})
}
