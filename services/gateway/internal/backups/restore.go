package backups

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"math"
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/blob"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/gateway/internal/archive"
	"github.com/quoin-cms/quoin/services/gateway/internal/files"
	"github.com/quoin-cms/quoin/services/gateway/internal/httpapi"
	"github.com/quoin-cms/quoin/services/gateway/internal/storage"
)

// restore changes nothing in the site until its last request, which is one transaction.
func (h *handlers) restore(x *httpapi.Exchange, call *quoinv1.Call) (*quoinv1.Reply, error) {
	params, in, err := httpapi.Decode(x, api.RestoreBackup)
	if err != nil {
		return nil, err
	}
	claim, err := h.storage.Claim(x.Context, &quoinv1.ClaimFolderRequest{SiteId: x.Site.GetId(), PinSite: true})
	if err != nil {
		return nil, err
	}
	defer claim.Release()

	begin := &quoinv1.BeginRestoreRequest{Call: call, BackupId: params.ID, Replace: in.Replace}
	var begun quoinv1.BeginRestoreResponse
	ctx, cancel := context.WithTimeout(claim.Context, longestWait)
	defer cancel()
	if err := h.storage.Ask(ctx, begin, &begun); err != nil || begun.GetRepeated() != nil {
		return begun.GetRepeated(), err
	}
	if err := h.unpack(claim, begun.GetArchive()); err != nil {
		return nil, err
	}

	commit := &quoinv1.CommitRestoreRequest{Restore: begin, Folder: claim.Folder, State: begun.GetState()}
	if begun.GetOccupied() {
		if commit.SafetyBackupId, commit.State, err = h.safetyBackup(claim.Context, begin); err != nil {
			return nil, err
		}
	}
	return claim.Commit(commit, wholeSiteTimeout)
}

func (h *handlers) safetyBackup(ctx context.Context, begin *quoinv1.BeginRestoreRequest) (id, state string, err error) {
	call := proto.CloneOf(begin.GetCall())
	call.IdempotencyKey = "" // it is the restore's
	reply, state, err := h.backUp(ctx, call, api.BackupBeforeRestore, "Before restoring "+begin.GetBackupId())
	if err != nil {
		return "", "", err
	}
	var backup api.Backup
	err = json.Unmarshal(reply.GetBody(), &backup)
	return backup.ID, state, err
}

// unpack stages an archive's records, and stores its files below the claimed folder.
func (h *handlers) unpack(claim *storage.Claim, file *quoinv1.StoredFile) error {
	content, err := h.storage.Read(claim.Context, storage.Original(file.GetFolder()), 0, file.GetSize())
	if errors.Is(err, blob.ErrNotFound) {
		return api.Errorf(api.CodeConflict, "The backup's archive is missing from the file store. Upload a copy of it, and restore that.")
	} else if err != nil {
		return err
	}
	defer func() { _ = content.Close() }()

	staged, filesSeen := &stager{storage: h.storage, claim: claim}, 0
	// An uploaded archive was held to the limit on its way in.
	_, _, err = archive.Read(content, math.MaxInt64, archive.Visitor{
		Record: func(kind string, record []byte) error {
			return staged.add(&quoinv1.BackupRecord{Kind: kind, Json: bytes.Clone(record)})
		},
		File: func(mediaID string, content io.Reader) error {
			filesSeen++
			stored, err := files.Store(claim.Context, h.storage, claim.Folder+"/"+strconv.Itoa(filesSeen), content)
			if err != nil {
				return err
			}
			return staged.add(&quoinv1.BackupRecord{Kind: archive.Files, MediaId: mediaID, File: stored})
		},
	})
	if fault, ok := errors.AsType[archive.Fault](err); ok {
		return api.Invalid("archive", "%s", string(fault))
	} else if err != nil {
		return err
	}
	return staged.flush()
}

// stager sends records to content in batches.
type stager struct {
	storage *storage.Storage
	claim   *storage.Claim
	waiting []*quoinv1.BackupRecord
	bytes   int
}

func (s *stager) add(record *quoinv1.BackupRecord) error {
	const mostRecords, mostBytes = 1000, 512 << 10
	s.waiting, s.bytes = append(s.waiting, record), s.bytes+len(record.GetJson())
	if len(s.waiting) < mostRecords && s.bytes < mostBytes {
		return nil
	}
	return s.flush()
}

func (s *stager) flush() error {
	batch := &quoinv1.StageRequest{Folder: s.claim.Folder, Records: s.waiting}
	s.waiting, s.bytes = nil, 0
	return s.storage.Ask(s.claim.Context, batch, &quoinv1.StageResponse{})
}
