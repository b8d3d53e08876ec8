package admission

import "sync"

const mostHabits = 20_000

// habits remembers which counters each key's last call used, so that they can be
// locked in the round trip that reads the key. They have no part in a verdict.
type habits struct {
	mu       sync.Mutex
	byDigest map[string]habit
}

type habit struct{ rate, quota string }

// counters returns the names of those that a batch is likely to need.
func (h *habits) counters(cases []application) (names []string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	var previous habit
	for i := range cases {
		if used := h.byDigest[string(cases[i].GetCredential().GetDigest())]; used != previous && used != (habit{}) {
			names, previous = append(names, used.rate, used.quota), used
		}
	}
	return names
}

// note takes the cases once they have been judged.
func (h *habits) note(cases []application) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for i := range cases {
		a := &cases[i]
		used, digest := habit{a.rate.name(), a.quota.name()}, a.GetCredential().GetDigest()
		if a.GetRecheck() || h.byDigest[string(digest)] == used {
			continue
		}
		if h.byDigest == nil || len(h.byDigest) >= mostHabits {
			h.byDigest = map[string]habit{}
		}
		h.byDigest[string(digest)] = used
	}
}
