package limiter

import "math"

// Unlimited is the quota of a plan that has none.
const Unlimited = math.MaxInt64

const day = 24 * 60 * minute

// Daily admits a limit of calls from each 00:00 UTC.
type Daily struct{ day, calls int64 }

// Check implements Meter.
func (d *Daily) Check(now, limit int64) Standing {
	return Standing{Remaining: max(limit-d.Used(now), 0), Reset: (max(d.day, now/day) + 1) * day}
}

// Used returns the calls counted today.
func (d *Daily) Used(now int64) int64 {
	if now/day > d.day {
		return 0
	}
	return d.calls
}

// Count implements Meter.
func (d *Daily) Count(now, _ int64) { d.day, d.calls = max(d.day, now/day), d.Used(now)+1 }

// Encode implements Meter.
func (d *Daily) Encode() []byte { return appendPair(nil, d.day, d.calls) }

// Decode implements Meter.
func (d *Daily) Decode(state []byte) { d.day, d.calls, _ = cutPair(state) }
