// Package media keeps the records of uploaded files; the gateway has their bytes.
// Grants name a file by its id, its filename or its category, and a change is
// judged on the record both before and after it.
package media

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"net/url"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/host"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/outbox"
	"github.com/quoin-cms/quoin/pkg/postgres"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/content/internal/folders"
	"github.com/quoin-cms/quoin/services/content/internal/records"
)

// Library is the media of every site.
type Library struct {
	db      *postgres.DB
	outbox  *outbox.Outbox
	folders *folders.Folders
}

// Register adds the operations on media, and answers the gateway's requests about files.
func Register(h *host.Host, store *host.Store, ledger *folders.Folders) (*Library, error) {
	l := &Library{db: store.DB, outbox: store.Outbox, folders: ledger}
	operation.Handle(store.Mux, api.ListMedia, l.list)
	operation.Handle(store.Mux, api.ListMediaCategories, l.categories)
	operation.Handle(store.Mux, api.GetMedia, l.get)
	operation.HandleRendered(store.Mux, api.UpdateMedia, l.update, checkPatch)
	operation.Handle(store.Mux, api.DeleteMedia, l.delete)
	return l, errors.Join(records.Serve(h, l.recordUpload), records.Serve(h, l.findFile))
}

// EraseSite deletes a site's records, and has their files swept.
func (l *Library) EraseSite(ctx context.Context, siteID string) error {
	held, err := postgres.Collect(ctx, l.db, pgx.RowTo[string], `DELETE FROM media WHERE site_id = $1 RETURNING folder`, siteID)
	if err != nil {
		return err
	}
	return l.folders.Discard(ctx, siteID, held...)
}

// file is a stored record.
type file struct {
	api.Media
	token, folder, createdBy string
}

const columns = `r.id, r.token, r.folder, r.filename, r.mime_type, r.size, r.sha256, r.width, r.height,
	r.alt, r.category, r.external_id, r.created_by, r.created_at, r.updated_at`

func scan(row pgx.CollectableRow) (f file, err error) {
	var created, updated time.Time
	err = row.Scan(&f.ID, &f.token, &f.folder, &f.Filename, &f.MimeType, &f.Size, &f.SHA256, &f.Width, &f.Height,
		&f.Alt, &f.Category, &f.ExternalID, &f.createdBy, &created, &updated)
	f.Times = api.NewTimes(created, updated)
	return f, err
}

// newFile returns the record of stored bytes. Its token depends on them, so no
// record, however it was restored, can put other bytes behind a known URL.
func newFile(id string, stored *quoinv1.StoredFile) file {
	digest := sha256.Sum256([]byte(id + " " + stored.GetSha256()))
	f := file{token: hex.EncodeToString(digest[:16]), folder: stored.GetFolder(), Media: api.Media{
		ID: id, MimeType: stored.GetMimeType(), Size: stored.GetSize(), SHA256: stored.GetSha256(),
	}}
	if stored.GetWidth() > 0 {
		f.Width, f.Height = new(int(stored.GetWidth())), new(int(stored.GetHeight()))
	}
	return f
}

func (l *Library) insert(ctx context.Context, siteID string, f file) error {
	_, err := l.db.Exec(ctx, `
		INSERT INTO media (site_id, id, token, folder, filename, mime_type, size, sha256, width, height,
			alt, category, external_id, created_by, created_at, updated_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16)`,
		siteID, f.ID, f.token, f.folder, f.Filename, f.MimeType, f.Size, f.SHA256, f.Width, f.Height,
		f.Alt, f.Category, f.ExternalID, f.createdBy, f.CreatedAt, f.UpdatedAt)
	return err
}

// shown returns the record as the API gives it.
func (f file) shown(call *operation.Call) api.Media {
	f.URL = call.GetPublicUrl() + api.BasePath + "/files/" + f.token + "/" + url.PathEscape(f.Filename)
	return f.Media
}

func (f file) event(call *operation.Call, name string) *quoinv1.Event {
	return &quoinv1.Event{Name: name, SiteId: call.SiteID(), Payload: &quoinv1.Event_Media{Media: &quoinv1.MediaEvent{
		Id: f.ID, Filename: f.Filename, Url: f.shown(call).URL, MimeType: f.MimeType, Size: f.Size, Category: records.Text(f.Category),
		CreatedBy: f.createdBy,
	}}}
}
