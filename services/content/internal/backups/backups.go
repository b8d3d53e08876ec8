// Package backups keeps the records of a site's backups, and does the parts of
// making and restoring one that need the database. A backup shows the site at one
// instant. A restore is one transaction, logs no public event, and never drops
// anything that is not in a backup made just before it.
package backups

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/quoin-cms/quoin/internal/host"
	"github.com/quoin-cms/quoin/internal/ident"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/policy"
	"github.com/quoin-cms/quoin/pkg/postgres"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/content/internal/comments"
	"github.com/quoin-cms/quoin/services/content/internal/folders"
	"github.com/quoin-cms/quoin/services/content/internal/media"
	"github.com/quoin-cms/quoin/services/content/internal/members"
	"github.com/quoin-cms/quoin/services/content/internal/records"
	"github.com/quoin-cms/quoin/services/content/internal/settings"
	"github.com/quoin-cms/quoin/services/content/internal/sites"
)

// Subjects is what a backup is made of, besides entries.
type Subjects struct {
	Folders  *folders.Folders
	Settings *settings.Settings
	Media    *media.Library
	Comments *comments.Comments
	Members  *members.Members
}

// Backups is the backups of every site.
type Backups struct {
	db       *postgres.DB
	subjects Subjects
}

// Register adds the operations on backups' records, and answers the gateway's requests about archives.
func Register(h *host.Host, store *host.Store, subjects Subjects) (*Backups, error) {
	b := &Backups{db: store.DB, subjects: subjects}
	operation.Handle(store.Mux, api.ListBackups, b.list)
	operation.Handle(store.Mux, api.GetBackup, b.get)
	operation.Handle(store.Mux, api.DeleteBackup, b.delete)
	return b, errors.Join(
		records.Serve(h, b.snapshot), records.Serve(h, b.readSnapshot), records.Serve(h, b.record), records.Serve(h, b.findArchive),
		records.Serve(h, b.beginRestore), records.Serve(h, b.stage), records.Serve(h, b.commitRestore))
}

// EraseSite deletes the records of a site's backups. The archives go with the site's folder.
func (b *Backups) EraseSite(ctx context.Context, siteID string) error {
	_, err := b.db.Exec(ctx, `DELETE FROM backups WHERE site_id = $1`, siteID)
	return err
}

const columns = `r.id, r.filename, r.note, r.origin, r.size, r.sha256, r.counts, r.taken_at, r.created_at, r.created_at`

func (b *Backups) list(ctx context.Context, call *operation.Call, p api.Paging, _ api.None) (api.List[api.Backup], error) {
	q := records.From("backups", "", call.SiteID())
	q.Where(call.Filter("backups.read", "backups:").SQL(policy.Columns{Resources: []string{"'backups:' || r.id"}}, q.BindList))
	page, err := records.Listing[api.Backup]{
		Columns: columns, Scan: pgx.RowToStructByPos[api.Backup],
		Position: func(r api.Backup) records.Position { return records.Position{CreatedAt: r.CreatedAt.Time, ID: r.ID} },
	}.Page(ctx, b.db, q, api.CursorPaging{Paging: p})
	return page.List, err
}

func (b *Backups) get(ctx context.Context, call *operation.Call, p api.ByID, _ api.None) (api.Backup, error) {
	return records.One(ctx, b.db, "backup", pgx.RowToStructByPos[api.Backup],
		`SELECT `+columns+` FROM backups r WHERE site_id = $1 AND id = $2`, call.SiteID(), p.ID)
}

func (b *Backups) delete(ctx context.Context, call *operation.Call, p api.ByID, _ api.None) (api.None, error) {
	return records.Write(ctx, b.db, call.SiteID(), func(ctx context.Context) (none api.None, err error) {
		backup, err := b.get(ctx, call, p, none)
		if err != nil {
			return none, err
		}
		if err := call.CheckIfMatch(records.ETag(backup)); err != nil {
			return none, err
		}
		folder, err := records.One(ctx, b.db, "backup", pgx.RowTo[string], `DELETE FROM backups WHERE site_id = $1 AND id = $2 RETURNING folder`, call.SiteID(), p.ID)
		if err != nil {
			return none, err
		}
		return none, b.subjects.Folders.Discard(ctx, call.SiteID(), folder)
	})
}

func (b *Backups) findArchive(ctx context.Context, req *quoinv1.FindBackupRequest) (*quoinv1.StoredFile, error) {
	return records.One(ctx, b.db, "backup", func(row pgx.CollectableRow) (*quoinv1.StoredFile, error) {
		var f quoinv1.StoredFile
		var storedAt time.Time
		err := row.Scan(&f.Folder, &f.Filename, &f.Size, &f.Sha256, &storedAt)
		f.StoredAt = timestamppb.New(storedAt)
		return &f, err
	}, `SELECT folder, filename, size, sha256, created_at FROM backups WHERE site_id = $1 AND id = $2`, req.GetSiteId(), req.GetId())
}

func (b *Backups) record(ctx context.Context, req *quoinv1.RecordBackupRequest) (*quoinv1.Reply, error) {
	file, site, takenAt, now := req.GetFile(), req.GetCall().GetSite(), api.At(req.GetTakenAt().AsTime()), api.At(time.Now())
	backup := api.Backup{
		ID: ident.New("bak"), Filename: site.GetSlug() + takenAt.Format("-20060102-150405") + ".tar.gz", Note: req.GetNote(),
		Origin: api.BackupOrigin(req.GetOrigin()), Size: file.GetSize(), SHA256: file.GetSha256(), Counts: countsOf(req.GetCounts()),
		TakenAt: takenAt, CreatedAt: now, UpdatedAt: now,
	}
	request := []string{backup.Note}
	if backup.Origin == api.BackupUploaded {
		request = append(request, backup.SHA256)
	}
	return records.Once(ctx, b.db, api.CreateBackup.Operation, req.GetCall(), request, func(ctx context.Context, _ *operation.Call) (api.Backup, error) {
		if err := sites.Hold(ctx, b.db, site.GetId()); err != nil {
			return backup, err
		}
		if err := b.subjects.Folders.Keep(ctx, site.GetId(), file.GetFolder()); err != nil {
			return backup, err
		}
		_, err := b.db.Exec(ctx, `
			INSERT INTO backups (site_id, id, folder, filename, note, origin, size, sha256, counts, taken_at, created_at)
			VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11)`,
			site.GetId(), backup.ID, file.GetFolder(), backup.Filename, backup.Note, backup.Origin, backup.Size, backup.SHA256, backup.Counts, takenAt, now)
		return backup, err
	})
}

func countsOf(byKind map[string]int64) api.BackupCounts {
	return api.BackupCounts{
		Schemas: int(byKind["schemas"]), Entries: int(byKind["entries"]), Revisions: int(byKind["revisions"]),
		Media: int(byKind["media"]), Comments: int(byKind["comments"]), Members: int(byKind["members"]),
	}
}
