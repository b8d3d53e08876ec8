// Package counters keeps the limiter's meters in PostgreSQL, one row each. Rows
// are always locked in the order of their names, so any number of copies count
// exactly and none deadlocks. The database's clock is the only one used.
package counters

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/keys/internal/limiter"
)

// OfKey names a key's meter. Each algorithm has its own.
func OfKey(id string, algorithm api.RateAlgorithm) string { return id + "/" + string(algorithm) }

// OfSite names a site's daily meter.
func OfSite(id string) string { return id + "/day" }

// OfAddress names an address's meter in a bucket. An IPv6 customer gets a whole
// /64 to pick from, so that counts as one address.
func OfAddress(bucket api.Bucket, address netip.Addr) string {
	if address.Is6() {
		address = netip.PrefixFrom(address, 64).Masked().Addr()
	}
	return "ip/" + string(bucket) + "/" + address.String()
}

// Read fills a meter without locking it, and returns the time.
func Read(ctx context.Context, db *postgres.DB, name string, meter limiter.Meter) (now int64, err error) {
	var state []byte
	var at time.Time
	err = db.QueryRow(ctx, `SELECT (SELECT state FROM counters WHERE name = $1), clock_timestamp()`, name).Scan(&state, &at)
	if err != nil {
		return 0, fmt.Errorf("read a counter: %w", err)
	}
	meter.Decode(state)
	return at.UnixMilli(), nil
}

// Forget deletes a meter.
func Forget(ctx context.Context, db *postgres.DB, name string) error {
	_, err := db.Exec(ctx, `DELETE FROM counters WHERE name = $1`, name)
	return err
}

// Prune deletes some meters that have run down to nothing, and reports whether
// there may be more.
func Prune(ctx context.Context, db *postgres.DB) (more bool, err error) {
	const most = 1000
	tag, err := db.Exec(ctx, `
		DELETE FROM counters WHERE name = ANY (ARRAY(
			SELECT name FROM counters
			WHERE touched_at < now() - CASE WHEN name LIKE 'ip/%' THEN interval '10 minutes' ELSE interval '2 days' END
			LIMIT $1 FOR UPDATE SKIP LOCKED))`, most)
	return tag.RowsAffected() == most, err
}

// Set is the meters that one transaction works on.
type Set struct {
	names  []string
	byName map[string]*Counter

	// The transaction: whether it is open, the states it has locked, and when it had them.
	open   bool
	locked map[string][]byte
	now    time.Time
}

// Counter is a meter in a Set. It holds the stored state once the set is locked.
type Counter struct {
	Name    string
	meter   limiter.Meter
	counted bool
}

// Add returns the set's counter with this name. If it is new, it takes empty.
func (s *Set) Add(name string, empty limiter.Meter) *Counter {
	counter := s.byName[name]
	if counter == nil {
		if s.byName == nil {
			s.byName = map[string]*Counter{}
		}
		counter = &Counter{Name: name, meter: empty}
		s.names, s.byName[name] = append(s.names, name), counter
	}
	return counter
}

// Check says where the counter stands.
func (c *Counter) Check(now, limit int64) limiter.Standing { return c.meter.Check(now, limit) }

// Count counts a call.
func (c *Counter) Count(now, limit int64) {
	c.meter.Count(now, limit)
	c.counted = true
}

// Update locks the set's counters, unless Expect has, calls decide with the time, and
// stores what it counted, in one transaction. After an error the connection may be
// in that transaction still; its pool then closes it.
func (s *Set) Update(ctx context.Context, conn *pgx.Conn, decide func(now int64)) error {
	missing := func(name string) bool { _, held := s.locked[name]; return !held }
	for try := 0; slices.ContainsFunc(s.names, missing); try++ {
		var batch pgx.Batch
		if s.open {
			batch.Queue(`COMMIT`) // one more row would have to be locked out of order
		}
		if try > 0 {
			batch.Queue(createSQL, s.names)
			if err := conn.SendBatch(ctx, &batch).Close(); err != nil {
				return fmt.Errorf("create counters: %w", err)
			}
			batch = pgx.Batch{}
		}
		s.Expect(&batch, s.names)
		if err := conn.SendBatch(ctx, &batch).Close(); err != nil {
			return fmt.Errorf("lock counters: %w", err)
		}
	}
	for name, counter := range s.byName {
		counter.meter.Decode(s.locked[name])
	}
	decide(s.now.UnixMilli())
	if !s.open {
		return nil
	}
	if err := s.store(ctx, conn); err != nil {
		return fmt.Errorf("store counters: %w", err)
	}
	return nil
}

// Expect makes batch begin the transaction, and lock the counters that the set is
// likely to need. A right guess saves Update a round trip; a wrong one changes nothing.
// The connection must default to read committed.
func (s *Set) Expect(batch *pgx.Batch, names []string) {
	if len(names) == 0 {
		return
	}
	s.open, s.locked = true, make(map[string][]byte, len(names))
	batch.Queue(`BEGIN`)
	// The outer query reads the clock after each wait for a lock, not before it.
	batch.Queue(`
		SELECT name, state, clock_timestamp()
		FROM (SELECT name, state FROM counters WHERE name = ANY ($1) ORDER BY name FOR NO KEY UPDATE) AS locked`, names,
	).Query(func(rows pgx.Rows) error {
		var name string
		var state []byte
		_, err := pgx.ForEachRow(rows, []any{&name, &state, &s.now}, func() error {
			s.locked[name] = state
			return nil
		})
		return err
	})
}

const createSQL = `
	INSERT INTO counters (name)
	SELECT name FROM unnest($1::text[]) AS wanted (name) WHERE NOT EXISTS (SELECT FROM counters c WHERE c.name = wanted.name)
	ORDER BY name COLLATE "C" ON CONFLICT DO NOTHING`

func (s *Set) store(ctx context.Context, conn *pgx.Conn) error {
	names, states := make([]string, 0, len(s.names)), make([][]byte, 0, len(s.names))
	for _, name := range s.names {
		if counter := s.byName[name]; counter.counted {
			names, states = append(names, name), append(states, counter.meter.Encode())
		}
	}
	var batch pgx.Batch
	if len(names) > 0 {
		batch.Queue(`
			UPDATE counters c SET state = new.state, touched_at = now()
			FROM unnest($1::text[], $2::bytea[]) AS new (name, state) WHERE c.name = new.name`, names, pgtype.FlatArray[[]byte](states))
	}
	batch.Queue(`COMMIT`)
	return conn.SendBatch(ctx, &batch).Close()
}
