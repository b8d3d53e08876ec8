package admission

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestACallLingersOnlyWhileACrowdIsBeingAnswered(t *testing.T) {
	const gap = linger / 100
	for name, c := range map[string]struct {
		answering int64
		arriving  int
		size      int
		waited    time.Duration
	}{
		"few are being answered":   {answering: crowd - 1, arriving: 50, size: 1},
		"as many come":             {answering: 10, arriving: 50, size: 10, waited: 9 * gap},
		"enough come":              {answering: 1000, arriving: 50, size: enough, waited: (enough - 1) * gap},
		"the others stay too long": {answering: 1000, arriving: 2, size: 3, waited: linger},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				b, start := NewBatcher(nil), time.Now()
				b.answering.Store(c.answering)
				for i := range c.arriving {
					defer time.AfterFunc(time.Duration(i+1)*gap, func() { b.waiting <- &waiter{} }).Stop()
				}
				if batch := b.fill(&waiter{}); len(batch) != c.size || time.Since(start) != c.waited {
					t.Errorf("the call has %d requests after %s, want %d after %s", len(batch), time.Since(start), c.size, c.waited)
				}
			})
		})
	}
}
