package media

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/content/internal/records"
)

var families = []string{"application/", "audio/", "font/", "image/", "message/", "model/", "multipart/", "text/", "video/"}

func (l *Library) list(ctx context.Context, call *operation.Call, p api.MediaParams, _ api.None) (api.CursorList[api.Media], error) {
	q := readable(call).Filter("r.category", p.Category).Filter("r.external_id", p.ExternalID)
	// An unescaped + in a query string, as in image/svg+xml, arrives as a space.
	if prefix := strings.ReplaceAll(strings.ToLower(strings.Trim(p.Type, " *")), " ", "+"); prefix != "" {
		if !slices.ContainsFunc(families, func(family string) bool {
			return strings.HasPrefix(prefix, family) || strings.HasPrefix(family, prefix)
		}) {
			return api.CursorList[api.Media]{}, api.Invalid("type", "must be the start of a MIME type, such as image, video or application/pdf")
		}
		q.Where("starts_with(r.mime_type, " + q.Bind(prefix) + ")")
	}
	return records.Listing[api.Media]{
		Columns: columns,
		Scan: func(row pgx.CollectableRow) (api.Media, error) {
			f, err := scan(row)
			return f.shown(call), err
		},
		Position: func(m api.Media) records.Position { return records.Position{CreatedAt: m.CreatedAt.Time, ID: m.ID} },
	}.Page(ctx, l.db, q, p.CursorPaging)
}

func (l *Library) categories(ctx context.Context, call *operation.Call, p api.Paging, _ api.None) (api.List[api.MediaCategory], error) {
	q := readable(call).Where("r.category IS NOT NULL")
	var total int
	if err := l.db.QueryRow(ctx, q.Select("count(DISTINCT r.category)"), q.Args...).Scan(&total); err != nil {
		return api.List[api.MediaCategory]{}, err
	}
	sql := q.Select("r.category, count(*)") + " GROUP BY 1 ORDER BY 1 LIMIT " + q.Bind(p.Limit()) + " OFFSET " + q.Bind(p.Offset())
	items, err := postgres.Collect(ctx, l.db, pgx.RowToStructByPos[api.MediaCategory], sql, q.Args...)
	return api.NewList(items, p, total), err
}

func (l *Library) get(ctx context.Context, call *operation.Call, p api.ByID, _ api.None) (api.Media, error) {
	f, err := l.find(ctx, call, p.ID, "")
	if err != nil {
		return api.Media{}, err
	}
	return f.shown(call), call.Authorize(f.request(call, "media.read", nil))
}

func (l *Library) find(ctx context.Context, call *operation.Call, id, locking string) (file, error) {
	return records.One(ctx, l.db, "file", scan, `SELECT `+columns+` FROM media r WHERE site_id = $1 AND id = $2 `+locking, call.SiteID(), id)
}

// findFile takes the oldest record with the token. Any others are restored copies
// of it, with the same bytes.
func (l *Library) findFile(ctx context.Context, req *quoinv1.FindFileRequest) (*quoinv1.StoredFile, error) {
	return records.One(ctx, l.db, "file", func(row pgx.CollectableRow) (*quoinv1.StoredFile, error) {
		var f quoinv1.StoredFile
		var storedAt time.Time
		err := row.Scan(&f.Folder, &f.Filename, &f.MimeType, &f.Size, &f.Sha256, &f.Width, &f.Height, &storedAt)
		f.StoredAt = timestamppb.New(storedAt)
		return &f, err
	}, `SELECT folder, filename, mime_type, size, sha256, coalesce(width, 0), coalesce(height, 0), stored_at
		FROM media WHERE token = $1 ORDER BY stored_at LIMIT 1`, req.GetToken())
}
