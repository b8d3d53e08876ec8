// Package backups moves a site between content and an archive in the blob store,
// a few records at a time. Content does the parts that must be atomic: the
// snapshot that a backup is made from, and the swap that ends a restore.
package backups

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/quoin-cms/quoin/pkg/api"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/gateway/internal/httpapi"
	"github.com/quoin-cms/quoin/services/gateway/internal/storage"
)

const (
	// mostJobs bounds the memory and the database connections that backups take.
	mostJobs = 4
	// longestWait is how long a job waits for its turn.
	longestWait = 30 * time.Second
	// wholeSiteTimeout is for a request that touches every record of a site.
	wholeSiteTimeout = 15 * time.Minute
)

// Config is the limits on backups.
type Config struct {
	MaxBackupBytes int64 `name:"max-backup-bytes" default:"21474836480" help:"The largest backup that may be uploaded, packed or unpacked."`
}

// Check reports what is wrong with the configuration.
func (c Config) Check() error {
	if c.MaxBackupBytes < 1 || c.MaxBackupBytes > 1<<40 {
		return errors.New("--max-backup-bytes must be from 1 byte to 1 TiB")
	}
	return nil
}

type handlers struct {
	cfg     Config
	storage *storage.Storage
	log     *slog.Logger
}

// Register adds the handlers of the operations that touch an archive.
func Register(server *httpapi.Server, store *storage.Storage, log *slog.Logger, cfg Config) {
	h := &handlers{cfg: cfg, storage: store, log: log}
	// Uploads go at their senders' pace, so they queue apart.
	jobs, uploads := semaphore.NewWeighted(mostJobs), semaphore.NewWeighted(mostJobs)
	server.Handle(api.CreateBackup.Operation, inTurn(jobs, h.create))
	server.Handle(api.RestoreBackup.Operation, inTurn(jobs, h.restore))
	server.Handle(api.UploadBackup.Operation, inTurn(uploads, h.upload))
	server.Handle(api.DownloadBackup.Operation, h.download)
	server.Handle(api.DeleteBackup.Operation, store.ForwardAndSweep)
}

func inTurn(turns *semaphore.Weighted, job func(*httpapi.Exchange, *quoinv1.Call) (*quoinv1.Reply, error)) httpapi.Handler {
	return func(x *httpapi.Exchange) error {
		call, err := x.Envelope()
		if err != nil {
			return err
		}
		waiting, cancel := context.WithTimeout(x.Context, longestWait)
		defer cancel()
		if turns.Acquire(waiting, 1) != nil {
			return api.Unavailable("backup queue")
		}
		defer turns.Release(1)
		reply, err := job(x, call)
		if err == nil {
			x.Write(reply)
		}
		return err
	}
}

func (h *handlers) download(x *httpapi.Exchange) error {
	params, _, err := httpapi.Decode(x, api.DownloadBackup)
	if err != nil {
		return err
	}
	var file quoinv1.StoredFile
	if err := h.storage.Ask(x.Context, &quoinv1.FindBackupRequest{SiteId: x.Site.GetId(), Id: params.ID}, &file); err != nil {
		return err
	}
	return h.storage.Send(x, storage.Download{
		Key: storage.Original(file.GetFolder()), Size: file.GetSize(), Version: file.GetSha256(), Modified: file.GetStoredAt().AsTime(),
		ContentType: api.DownloadBackup.Produces, CacheControl: "no-store", Filename: file.GetFilename(),
	})
}
