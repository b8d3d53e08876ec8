package entries

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/operation"
)

// A page of a list is rendered once for each state of its collection. Every call
// still goes to the database, for the stamp that each write replaces, so it sees
// all writes before it, through any copy.

// keptBytes bounds the memory of kept pages.
const keptBytes = 8 << 20

// pageKey is everything that a page depends on, but for the entries. The filter
// holds the site, the collection and the caller's rights.
type pageKey struct {
	where, args, sort string
	offset, size      int
}

// key reports false for a page that is large, or is rarely asked for twice.
func (p *page) key() (pageKey, bool) {
	if p.after != nil || p.withContent() || p.Sanitize {
		return pageKey{}, false
	}
	args, err := json.Marshal(p.filter.args)
	return pageKey{p.filter.where, string(args), p.order.name, p.Offset(), p.Limit()}, err == nil
}

// readStamps fills in collections, which concurrent calls do together.
func (s *Service) readStamps(ctx context.Context, wanted []*collection) error {
	var distinct []*collection
	at := func(c *collection) int {
		return slices.IndexFunc(distinct, func(other *collection) bool { return other.place == c.place })
	}
	for _, c := range wanted {
		if at(c) < 0 {
			distinct = append(distinct, c)
		}
	}
	var batch pgx.Batch
	queueCollections(&batch, distinct, withStamp)
	if err := s.lookupDB.Batch(ctx, &batch); err != nil {
		return fmt.Errorf("read collections: %w", err)
	}
	for _, c := range wanted {
		*c = *distinct[at(c)]
	}
	return nil
}

// unwritten is the stamp of a collection that has had no write, or has been erased.
const unwritten = 0

// keptPage is a page that was read after its collection had this stamp. A write
// in between does no harm, as no stamp but unwritten ever comes back.
type keptPage struct {
	stamp int64
	size  int // as counted in keptPages.bytes

	ready chan struct{} // closed once the rest is set
	body  []byte
	etag  string
	err   error
	// abandoned means that its reader ran out of time, which those who wait may not have.
	abandoned bool
}

type keptPages struct {
	mu          sync.Mutex
	pages       map[pageKey]*keptPage
	bytes, most int
}

func newKeptPages(most int) *keptPages { return &keptPages{pages: map[pageKey]*keptPage{}, most: most} }

// get returns the page as of stamp, which the caller must not change. Of the calls
// that miss it at once, one reads it.
func (k *keptPages) get(ctx context.Context, key pageKey, stamp int64, read func() ([]byte, error)) (*keptPage, error) {
	k.mu.Lock()
	page := k.pages[key]
	missed := page == nil || page.stamp != stamp
	if missed {
		k.drop(key)
		page = &keptPage{stamp: stamp, ready: make(chan struct{}), err: errUnread}
		k.pages[key] = page
	}
	k.mu.Unlock()

	if missed {
		defer k.finish(key, page)
		page.body, page.err = read()
		page.etag, page.abandoned = operation.BodyETag(page.body), page.err != nil && ctx.Err() != nil
		return page, page.err
	}
	select {
	case <-page.ready:
		if page.abandoned {
			return k.get(ctx, key, stamp, read)
		}
		return page, page.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// errUnread is left on a page whose reader panicked.
var errUnread = errors.New("the page was not read")

func (k *keptPages) finish(key pageKey, page *keptPage) {
	const overhead = 256 // the page and its place in the map
	defer close(page.ready)
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.pages[key] != page {
		return
	}
	page.size = cap(page.body) + len(key.where) + len(key.args) + overhead
	if k.bytes += page.size; page.err != nil || page.stamp == unwritten || page.size > k.most/16 {
		k.drop(key)
	}
	for other := range k.pages { // in a random order
		if k.bytes <= k.most {
			break
		}
		k.drop(other)
	}
}

func (k *keptPages) drop(key pageKey) {
	if page := k.pages[key]; page != nil {
		k.bytes -= page.size
		delete(k.pages, key)
	}
}
