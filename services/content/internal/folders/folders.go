// Package folders accounts for every folder in the blob store, so that none is
// ever orphaned. A gateway claims a folder before it writes there. The folder then
// passes to a record in the transaction that makes the record, and comes back in
// the one that deletes it. One whose claim ends, or that has come back, is swept.
package folders

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/host"
	"github.com/quoin-cms/quoin/internal/ident"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/content/internal/records"
)

const (
	lease = 30 * time.Second
	// A folder is swept twice, this far apart, for a write that was under way the
	// first time. A sweep that is not reported is also handed out again after it.
	betweenSweeps = 2 * time.Minute
)

// Folders is the ledger of folders that belong to no record.
type Folders struct{ db *postgres.DB }

// Register answers the gateway's requests about folders.
func Register(h *host.Host, db *postgres.DB) (*Folders, error) {
	f := &Folders{db}
	h.Backlog("blob_sweeps", func(ctx context.Context) (n int64, err error) {
		err = db.QueryRow(ctx, `SELECT count(*) FROM loose_folders WHERE state = 'unwanted'`).Scan(&n)
		return n, err
	})
	return f, errors.Join(records.Serve(h, f.claim), records.Serve(h, f.renew), records.Serve(h, f.release), records.Serve(h, f.sweep))
}

func (f *Folders) claim(ctx context.Context, req *quoinv1.ClaimFolderRequest) (*quoinv1.ClaimFolderResponse, error) {
	folder := req.GetSiteId() + "/" + ident.New("blob")
	_, err := f.db.Exec(ctx, `INSERT INTO loose_folders (folder, site_id, state, pins_site, due_at) VALUES ($1, $2, 'claimed', $3, now() + $4)`,
		folder, req.GetSiteId(), req.GetPinSite(), lease)
	return &quoinv1.ClaimFolderResponse{Folder: folder, LeaseSeconds: int32(lease.Seconds())}, err
}

func (f *Folders) renew(ctx context.Context, req *quoinv1.RenewClaimRequest) (*quoinv1.RenewClaimResponse, error) {
	tag, err := f.db.Exec(ctx, `UPDATE loose_folders SET due_at = now() + $2 WHERE folder = $1 AND state = 'claimed'`, req.GetFolder(), lease)
	return &quoinv1.RenewClaimResponse{Held: tag.RowsAffected() == 1}, err
}

func (f *Folders) release(ctx context.Context, req *quoinv1.ReleaseClaimRequest) (*quoinv1.ReleaseClaimResponse, error) {
	_, err := f.db.Exec(ctx, `UPDATE loose_folders SET state = 'unwanted', due_at = now() WHERE folder = $1 AND state = 'claimed'`, req.GetFolder())
	return &quoinv1.ReleaseClaimResponse{}, err
}

func (f *Folders) sweep(ctx context.Context, req *quoinv1.SweepRequest) (*quoinv1.SweepResponse, error) {
	const most = 100
	var batch pgx.Batch
	if len(req.GetRemoved()) > 0 {
		batch.Queue(`DELETE FROM loose_folders WHERE folder = ANY ($1) AND state = 'swept'`, req.GetRemoved())
		batch.Queue(`UPDATE loose_folders SET state = 'swept', due_at = now() + $2 WHERE folder = ANY ($1)`, req.GetRemoved(), betweenSweeps)
	}
	due := &quoinv1.SweepResponse{}
	batch.Queue(`
		UPDATE loose_folders SET state = CASE state WHEN 'claimed' THEN 'unwanted' ELSE state END, due_at = now() + $1
		WHERE folder = ANY (ARRAY(
			SELECT folder FROM loose_folders l
			WHERE due_at <= now() AND (state = 'claimed' OR NOT EXISTS (
				SELECT FROM loose_folders pin WHERE pin.site_id = l.site_id AND pin.state = 'claimed' AND pin.pins_site))
			ORDER BY due_at LIMIT $2 FOR UPDATE SKIP LOCKED))
		RETURNING folder`, betweenSweeps, most,
	).Query(func(rows pgx.Rows) (err error) {
		due.Folders, err = pgx.CollectRows(rows, pgx.RowTo[string])
		return err
	})
	return due, f.db.Batch(ctx, &batch)
}

// Hold keeps a claim from running out until ctx's transaction ends. It is a 503
// if the claim has run out already, as its files may be gone.
func (f *Folders) Hold(ctx context.Context, siteID, folder string) error {
	return f.onClaim(ctx, `SELECT FROM loose_folders WHERE site_id = $1 AND folder = $2 AND state = 'claimed' FOR UPDATE`, siteID, folder)
}

// Keep ends a claim in favour of the records that ctx's transaction makes. It fails as Hold does.
func (f *Folders) Keep(ctx context.Context, siteID, folder string) error {
	return f.onClaim(ctx, `DELETE FROM loose_folders WHERE site_id = $1 AND folder = $2 AND state = 'claimed'`, siteID, folder)
}

func (f *Folders) onClaim(ctx context.Context, sql, siteID, folder string) error {
	tag, err := f.db.Exec(ctx, sql, siteID, folder)
	if err == nil && tag.RowsAffected() == 0 {
		return api.Unavailable("file store")
	}
	return err
}

// Discard has folders swept once ctx's transaction has committed.
func (f *Folders) Discard(ctx context.Context, siteID string, folders ...string) error {
	_, err := f.db.Exec(ctx, `
		INSERT INTO loose_folders (folder, site_id, state, due_at) SELECT unnest($2::text[]), $1, 'unwanted', now()
		ON CONFLICT DO NOTHING`, siteID, folders)
	return err
}

// EraseSite has the folder that holds all of a site's swept, and ends its claims.
func (f *Folders) EraseSite(ctx context.Context, siteID string) error {
	if _, err := f.db.Exec(ctx, `UPDATE loose_folders SET state = 'unwanted', due_at = now() WHERE site_id = $1 AND state = 'claimed'`, siteID); err != nil {
		return err
	}
	return f.Discard(ctx, siteID, siteID)
}
