// Package share keeps one site's load from delaying the others. A site has a
// bounded number of calls with a service at once. The rest wait here, in order
// and at no cost, rather than in the queues that every site passes through.
package share

import (
	"context"
	"sync"

	"github.com/quoin-cms/quoin/pkg/api"
)

// Of names a share. A site has several, so that its reads never wait behind
// writes that are held up, nor a revocation behind the calls it is to stop.
type Of struct {
	SiteID  string
	Service api.Service
	Reads   bool
}

// Turnstile hands out turns.
type Turnstile struct {
	size int

	mu    sync.Mutex
	lines map[Of]*line
}

// line exists while some call has a turn in its share, or waits for one.
type line struct {
	turns chan struct{}
	calls int
}

// New returns a turnstile whose shares have size turns each.
func New(size int) *Turnstile { return &Turnstile{size: size, lines: map[Of]*line{}} }

// Enter waits for a turn, which lasts until leave is called, or for ctx to end.
func (t *Turnstile) Enter(ctx context.Context, share Of) (leave func(), err error) {
	l := t.count(share, 1)
	select {
	case l.turns <- struct{}{}:
		return func() { <-l.turns; t.count(share, -1) }, nil
	case <-ctx.Done():
		t.count(share, -1)
		return nil, ctx.Err()
	}
}

func (t *Turnstile) count(share Of, calls int) *line {
	t.mu.Lock()
	defer t.mu.Unlock()
	l := t.lines[share]
	if l == nil {
		l = &line{turns: make(chan struct{}, t.size)}
		t.lines[share] = l
	}
	if l.calls += calls; l.calls == 0 {
		delete(t.lines, share)
	}
	return l
}
