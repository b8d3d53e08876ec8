// Package limiter is the arithmetic of rate limits and daily quotas. It is pure:
// the time is a parameter, in Unix milliseconds, and a meter's state is a few
// bytes that the caller stores, however high the limit.
//
// A meter never admits more than its limit, and a caller that waits until the
// time it is told is admitted. A clock that steps back is read as standing still.
package limiter

import (
	"encoding/binary"

	"github.com/quoin-cms/quoin/pkg/api"
)

const minute = 60_000

// Meter counts calls against a limit, which may change from call to call.
type Meter interface {
	// Check says where the meter stands, and counts nothing.
	Check(now, limit int64) Standing
	// Count counts a call that Check had room for.
	Count(now, limit int64)
	// Encode returns the meter's state, for Decode.
	Encode() []byte
	// Decode restores a state. No bytes are a meter that has counted nothing.
	Decode(state []byte)
}

// Standing is what is left of a limit.
type Standing struct {
	Remaining int64
	// Reset is when Remaining next rises, or the present if it is at the limit.
	Reset int64
}

// For returns an empty meter of an algorithm.
func For(algorithm api.RateAlgorithm) Meter {
	if algorithm == api.TokenBucket {
		return &Bucket{}
	}
	return &Window{}
}

// Default returns the calls a minute of a key that has no limit of its own.
func Default(algorithm api.RateAlgorithm) int64 {
	if algorithm == api.TokenBucket {
		return 60
	}
	return 100
}

// Effective returns the limit in force: the key's own or the default, held to
// the plan's highest unless an operator set it. Nil is no such figure.
func Effective(algorithm api.RateAlgorithm, own, highest *int64, uncapped bool) int64 {
	limit := Default(algorithm)
	if own != nil {
		limit = *own
	}
	if highest != nil && !uncapped {
		return min(limit, *highest)
	}
	return limit
}

// Seconds rounds milliseconds up, so that waiting that long is enough.
func Seconds(ms int64) int64 { return (ms + 999) / 1000 }

func appendPair(state []byte, a, b int64) []byte {
	return binary.AppendVarint(binary.AppendVarint(state, a), b)
}

// cutPair reads what appendPair wrote, or returns zeros and no rest.
func cutPair(state []byte) (a, b int64, rest []byte) {
	a, n := binary.Varint(state)
	if n <= 0 {
		return 0, 0, nil
	}
	b, m := binary.Varint(state[n:])
	if m <= 0 {
		return 0, 0, nil
	}
	return a, b, state[n+m:]
}
