package admission

import (
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/bus"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/keys/internal/counters"
	"github.com/quoin-cms/quoin/services/keys/internal/limiter"
)

// meter is a counter and the limit it is held to. The zero meter limits nothing.
type meter struct {
	counter *counters.Counter
	limit   int64
}

func (m meter) name() string {
	if m.counter == nil {
		return ""
	}
	return m.counter.Name
}

// wait returns the seconds until the meter has room, or 0 if it has room now.
func (m meter) wait(now int64) int {
	if m.counter == nil {
		return 0
	}
	standing := m.counter.Check(now, m.limit)
	if standing.Remaining > 0 {
		return 0
	}
	return int(max(limiter.Seconds(standing.Reset-now), 1))
}

// conclude counts the call, once its counters are locked, and gives the verdict.
func (a *application) conclude(now int64) *quoinv1.Verdict {
	if !a.uncounted {
		if full := a.count(now); full != nil {
			a.refusal = full
		}
	}
	if a.rate.counter != nil {
		standing := a.rate.counter.Check(now, a.rate.limit)
		a.verdict.RateLimit = &quoinv1.RateLimit{Limit: a.rate.limit, Remaining: standing.Remaining, ResetUnix: limiter.Seconds(standing.Reset)}
	}
	if a.refusal != nil {
		a.verdict.Refusal = bus.EncodeError(a.refusal)
		if a.verdict.GetCaller() != nil {
			a.verdict.Caller.Access = nil
		}
	}
	return a.verdict
}

// count counts the call in all of its meters, or in none and returns the 429.
func (a *application) count(now int64) *api.Error {
	switch address, rate, quota := a.address.wait(now), a.rate.wait(now), a.quota.wait(now); {
	case address > 0:
		return tooMany(api.CodeRateLimited, a.address.limit, address, "Too many requests without a valid key have come from this address.")
	case rate > 0:
		// With the quota used up too, only the longer wait is enough.
		return tooMany(api.CodeRateLimited, a.rate.limit, max(rate, quota), "The key has reached its limit of calls a minute.")
	case quota > 0:
		return tooMany(api.CodeQuotaExceeded, a.quota.limit, quota, "The site has used its plan's calls for today. The quota starts afresh at 00:00 UTC; a larger plan has more.")
	}
	for _, m := range []meter{a.address, a.rate, a.quota} {
		if m.counter != nil {
			m.counter.Count(now, m.limit)
		}
	}
	return nil
}
