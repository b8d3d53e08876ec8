package storage

import (
	"context"
	"errors"
	"time"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/bus"
	"github.com/quoin-cms/quoin/pkg/lifecycle"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/gateway/internal/httpapi"
)

// Sweep removes the folders that content has no more use for, until ctx ends.
// Content hands each to one gateway at a time, and again later if it is not
// reported as removed.
func (s *Storage) Sweep(ctx context.Context) error {
	return lifecycle.Loop{Name: "blob sweeping", Log: s.log, Every: 2 * time.Second, Wake: s.wake, Step: s.sweep}.Run(ctx)
}

// ForwardAndSweep is the handler of an operation that leaves a folder unwanted.
func (s *Storage) ForwardAndSweep(x *httpapi.Exchange) error {
	defer s.wake.Wake()
	return x.Forward()
}

func (s *Storage) sweep(ctx context.Context) (more bool, err error) {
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
