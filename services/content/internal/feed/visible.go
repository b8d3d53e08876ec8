package feed

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/policy"
	"github.com/quoin-cms/quoin/pkg/postgres"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/content/internal/entries"
)

// visibility returns the test of whether a caller may see one of these events:
// it must be allowed to read the record that the event is about.
func (s *service) visibility(ctx context.Context, call *operation.Call, events []*quoinv1.Event) (func(*quoinv1.Event) bool, error) {
	comments, err := s.readableComments(ctx, call, events)
	may := func(action string, resources ...string) bool {
		return call.Allows(policy.Request{Action: action, Resources: resources})
	}
	return func(event *quoinv1.Event) bool {
		switch p := event.GetPayload().(type) {
		case *quoinv1.Event_Entry:
			return entries.ReadableEvent(call, p.Entry)
		case *quoinv1.Event_Comment:
			return slices.Contains(comments, p.Comment.GetId()) && may("comments.read", "comments:"+p.Comment.GetId())
		case *quoinv1.Event_Subscriber:
			return may("members.read", "members:"+p.Subscriber.GetMemberId())
		case *quoinv1.Event_Media:
			return may("media.read", "media:"+p.Media.GetId(), "media:"+p.Media.GetFilename(), "media:category:"+p.Media.GetCategory())
		default:
			return false
		}
	}, err
}

// readableComments returns the ids of the events' comments that are still there
// to be read: approved, unless the caller moderates, and on a post it may read.
func (s *service) readableComments(ctx context.Context, call *operation.Call, events []*quoinv1.Event) ([]string, error) {
	var ids []string
	for _, event := range events {
		if comment := event.GetComment(); comment != nil {
			ids = append(ids, comment.GetId())
		}
	}
	if len(ids) == 0 {
		return nil, nil
	}
	args := []any{call.SiteID(), ids, call.Filter("comments.moderate", "comments:").All()}
	post := entries.Readable(call, "e", func(values []string) string {
		args = append(args, values)
		return "$" + strconv.Itoa(len(args)) + "::text[]"
	})
	readable, err := postgres.Collect(ctx, s.db, pgx.RowTo[string], `
		SELECT c.id FROM comments c JOIN entries e ON e.site_id = c.site_id AND e.id = c.post_id
		WHERE c.site_id = $1 AND c.id = ANY ($2) AND (c.status = 'approved' OR $3) AND `+post, args...)
	if err != nil {
		return nil, fmt.Errorf("check comments: %w", err)
	}
	return readable, nil
}
