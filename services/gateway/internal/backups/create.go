package backups

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/blob"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/gateway/internal/archive"
	"github.com/quoin-cms/quoin/services/gateway/internal/httpapi"
	"github.com/quoin-cms/quoin/services/gateway/internal/storage"
)

func (h *handlers) create(x *httpapi.Exchange, call *quoinv1.Call) (*quoinv1.Reply, error) {
	_, in, err := httpapi.Decode(x, api.CreateBackup)
	if err != nil {
		return nil, err
	}
	reply, _, err := h.backUp(x.Context, call, api.BackupManual, in.Note)
	return reply, err
}

// backUp makes a backup of the call's site, and also returns the state it shows.
func (h *handlers) backUp(ctx context.Context, call *quoinv1.Call, origin api.BackupOrigin, note string) (*quoinv1.Reply, string, error) {
	site := call.GetSite()
	// The pin keeps the bytes of a file that is deleted after the snapshot.
	claim, err := h.storage.Claim(ctx, &quoinv1.ClaimFolderRequest{SiteId: site.GetId(), PinSite: true})
	if err != nil {
		return nil, "", err
	}
	defer claim.Release()

	var snapshot quoinv1.SnapshotResponse
	ctx, cancel := context.WithTimeout(claim.Context, wholeSiteTimeout)
	defer cancel()
	if err := h.storage.Ask(ctx, &quoinv1.SnapshotRequest{SiteId: site.GetId(), Folder: claim.Folder}, &snapshot); err != nil {
		return nil, "", err
	}

	record := &quoinv1.RecordBackupRequest{Call: call, Origin: string(origin), Note: note, TakenAt: snapshot.GetTakenAt()}
	record.File, err = h.storage.Write(claim.Context, claim.Folder, func(w io.Writer) error {
		out, err := archive.NewWriter(w, archive.Manifest{TakenAt: api.At(snapshot.GetTakenAt().AsTime()), SiteID: site.GetId(), SiteSlug: site.GetSlug()})
		if err != nil {
			return err
		}
		missing, err := h.pack(claim, out)
		if err != nil {
			return err
		}
		if missing > 0 {
			record.Note = strings.TrimSpace(fmt.Sprintf("%s (Media left out because the store has lost the file: %d.)", note, missing))
		}
		record.Counts, err = out.Close()
		return err
	})
	if fault, ok := errors.AsType[archive.Fault](err); ok {
		return nil, "", api.Errorf(api.CodeConflict, "The archive %s. Make that record smaller, and try again.", string(fault))
	} else if err != nil {
		return nil, "", err
	}
	reply, err := claim.Commit(record, wholeSiteTimeout)
	return reply, snapshot.GetState(), err
}

// pack writes the staged records and their files. It leaves out and counts media
// whose file is lost, since that is just when a site must still be backed up.
func (h *handlers) pack(claim *storage.Claim, out *archive.Writer) (missing int, err error) {
	for next := (&quoinv1.ReadSnapshotRequest{Folder: claim.Folder}); ; {
		var page quoinv1.ReadSnapshotResponse
		err := h.storage.Ask(claim.Context, next, &page)
		if err != nil || len(page.GetRecords()) == 0 {
			return missing, err
		}
		var records [][]byte
		for _, record := range page.GetRecords() {
			next.AfterKind, next.AfterSerial = record.GetKind(), record.GetSerial()
			if err := h.packFile(claim.Context, out, record); errors.Is(err, blob.ErrNotFound) {
				h.log.WarnContext(claim.Context, "a backup left out a file that is missing from the blob store", "media_id", record.GetMediaId())
				missing++
				continue
			} else if err != nil {
				return missing, err
			}
			records = append(records, record.GetJson())
		}
		if err := out.AddRecords(next.GetAfterKind(), records); err != nil {
			return missing, err
		}
	}
}

func (h *handlers) packFile(ctx context.Context, out *archive.Writer, record *quoinv1.BackupRecord) error {
	file := record.GetFile()
	if file == nil {
		return nil
	}
	content, err := h.storage.Read(ctx, storage.Original(file.GetFolder()), 0, file.GetSize())
	if err != nil {
		return err
	}
	defer func() { _ = content.Close() }()
	return out.AddFile(record.GetMediaId(), file.GetSize(), content)
}
