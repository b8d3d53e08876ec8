package storage

import (
	"context"
	"errors"
	"time"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/bus"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
)

// SweepPause is how long to wait between sweeps.
const SweepPause = 2 * time.Second

// Sweep removes the folders that content has no more use for. Content hands each
// to one gateway at a time, and again later if it is not reported as removed.
func (s *Storage) Sweep(ctx context.Context) (more bool, err error) {
	var removed []string
	var failures error
	for {
		var due quoinv1.SweepResponse
		if err := s.askSweep(ctx, removed, &due); err != nil {
			if _, refused := errors.AsType[*api.Error](err); refused || errors.Is(err, bus.ErrUnavailable) {
				return false, failures // content reports its own faults, and may not have started yet
			}
			return false, err
		}
		if len(due.GetFolders()) == 0 {
			return false, failures
		}
		removed = nil
		for _, folder := range due.GetFolders() {
			if err := s.blobs.RemoveAll(ctx, folder); err != nil {
				failures = err
			} else {
				removed = append(removed, folder)
			}
		}
	}
}

// askSweep allows for content dropping all that a failed backup had staged.
func (s *Storage) askSweep(ctx context.Context, removed []string, due *quoinv1.SweepResponse) error {
	if len(removed) > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Minute)
		defer cancel()
	}
	return s.Ask(ctx, &quoinv1.SweepRequest{Removed: removed}, due)
}
