// Package share keeps one site's load from delaying the others. A site has a
// bounded number of calls with a service at once. The rest wait here, in order
// and at no cost, rather than in the queues that every site passes through.
package share

import (
	"sync"
	"time"

	"github.com/quoin-cms/quoin/pkg/api"
)

// longestTurn keeps calls that are slow, or lost with a copy of their service, from
// stopping the rest of their site. They go on, but without their turn.
const longestTurn = 500 * time.Millisecond

// Of names a share. A site has several, so that its reads never wait behind
// writes that are held up, nor a revocation behind the calls it is to stop.
type Of struct {
	// Owner is the site or, for a call on none, the caller.
	Owner   string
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

// Enter waits for a turn, for as long as patience. Call leave once the call is answered.
func (t *Turnstile) Enter(share Of, patience time.Duration) (leave func(), ok bool) {
	l := t.count(share, 1)
	select {
	case l.turns <- struct{}{}: // as most do, without a timer
	default:
		select {
		case l.turns <- struct{}{}:
		case <-time.After(patience):
			t.count(share, -1)
			return nil, false
		}
	}
	end := func() { <-l.turns; t.count(share, -1) }
	overdue := time.AfterFunc(longestTurn, end)
	return func() {
		if overdue.Stop() {
			end()
		}
	}, true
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
