package storage

import (
	"context"
	"errors"
	"time"

	"google.golang.org/protobuf/proto"

	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
)

var errClaimLost = errors.New("the claim on the folder ran out")

// Claim is the right to write in a folder. It renews itself until it is released.
type Claim struct {
	Folder string
	// Context ends if the claim is lost, after which nothing may be written.
	Context context.Context

	storage *Storage
	stop    context.CancelFunc
	stopped chan struct{}
	kept    bool
}

// Claim returns a new folder, which the caller must release.
func (s *Storage) Claim(ctx context.Context, req *quoinv1.ClaimFolderRequest) (*Claim, error) {
	var granted quoinv1.ClaimFolderResponse
	if err := s.Ask(ctx, req, &granted); err != nil {
		return nil, err
	}
	held, lose := context.WithCancelCause(ctx)
	renewing, stop := context.WithCancel(ctx)
	c := &Claim{Folder: granted.GetFolder(), Context: held, storage: s, stop: stop, stopped: make(chan struct{})}
	go func() {
		defer close(c.stopped)
		if !c.renew(renewing, time.Duration(granted.GetLeaseSeconds())*time.Second/4) {
			lose(errClaimLost)
		}
	}()
	return c, nil
}

// renew reports whether the claim was still held when ctx ended. It outlasts an
// outage, during which no sweep can begin either.
func (c *Claim) renew(ctx context.Context, every time.Duration) (held bool) {
	ticker := time.NewTicker(every)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return true
		case <-ticker.C:
		}
		var renewed quoinv1.RenewClaimResponse
		if err := c.storage.Ask(ctx, &quoinv1.RenewClaimRequest{Folder: c.Folder}, &renewed); err == nil && !renewed.GetHeld() {
			return false
		}
	}
}

// Commit sends the request that has a record take the folder over.
func (c *Claim) Commit(req proto.Message, timeout time.Duration) (*quoinv1.Reply, error) {
	c.stop()
	<-c.stopped
	ctx, cancel := context.WithTimeout(c.Context, timeout)
	defer cancel()
	var reply quoinv1.Reply
	err := c.storage.Ask(ctx, req, &reply)
	c.kept = err == nil && !reply.GetRepeated()
	return &reply, err
}

// Release has the folder swept unless a record has taken it over. Content decides
// which, since a commit that went unanswered may have been carried out.
func (c *Claim) Release() {
	c.stop()
	<-c.stopped
	if c.kept {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.Context), 2*time.Second)
	defer cancel()
	if errors.Is(context.Cause(c.Context), errClaimLost) {
		// We may have written after the last sweep.
		_ = c.storage.public(ctx, c.storage.blobs.RemoveAll(ctx, c.Folder))
		return
	}
	// If this fails, the claim runs out by itself.
	_ = c.storage.Ask(ctx, &quoinv1.ReleaseClaimRequest{Folder: c.Folder}, &quoinv1.ReleaseClaimResponse{})
	c.storage.wake.Wake()
}
