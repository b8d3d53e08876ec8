package limiter

// Bucket holds a limit of tokens, and gains that many a minute.
type Bucket struct {
	// spent is what the bucket lacked at the time at. A token is 60,000 parts,
	// so each millisecond brings back a whole number of them: the limit.
	spent, at int64
}

const token = minute

// Check implements Meter.
func (b *Bucket) Check(now, limit int64) Standing {
	b.refill(now, limit)
	standing := Standing{Remaining: (limit*token - b.spent) / token, Reset: now}
	if b.spent > 0 {
		lacking := (b.spent-1)%token + 1
		standing.Reset = b.at + (lacking+limit-1)/limit
	}
	return standing
}

// Count implements Meter.
func (b *Bucket) Count(now, limit int64) {
	b.refill(now, limit)
	b.spent += token
}

func (b *Bucket) refill(now, limit int64) {
	elapsed := min(max(now-b.at, 0), minute)
	b.spent, b.at = max(min(b.spent, limit*token)-elapsed*limit, 0), max(b.at, now)
}

// Encode implements Meter.
func (b *Bucket) Encode() []byte { return appendPair(nil, b.spent, b.at) }

// Decode implements Meter.
func (b *Bucket) Decode(state []byte) { b.spent, b.at, _ = cutPair(state) }
