package entries

import (
	"context"
	"strings"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/services/content/internal/schema"
)

// front is a read of the first page of a plain list, which is what most calls
// ask for. Concurrent ones go in one round trip, and those that are alike share
// a query. Nothing is kept afterwards, so each sees every write before it.
type front struct {
	key  frontKey
	page *page
}

// frontKey is everything that such a page depends on. The caller's rights are
// in it as the statuses that they leave.
type frontKey struct {
	place          place
	statuses, sort string
	size           int
}

// frontKey reports false for a page that depends on more, or could be slow and
// hold up the others.
func (p *page) frontKey() (frontKey, bool) {
	f, at := p.filter, p.collection.place
	// A rare status could make the query walk the whole index for its page.
	usual := len(f.statuses) == len(statuses) || len(f.statuses) == 1 && f.statuses[0] == string(api.EntryPublished)
	indexed := !p.order.text
	light := f.counted && usual && indexed && schema.BuiltIn(at.name) && p.after == nil && p.Offset() == 0 && !p.withContent() && !p.Sanitize
	return frontKey{at, strings.Join(f.statuses, ","), p.order.name, p.Limit()}, light
}

func (s *Service) readFronts(ctx context.Context, fronts []*front) error {
	first := make(map[frontKey]*page, len(fronts))
	var pages []*page
	for _, f := range fronts {
		if first[f.key] == nil {
			first[f.key], pages = f.page, append(pages, f.page)
		}
	}
	if err := s.readPages(ctx, pages...); err != nil {
		return err
	}
	for _, f := range fronts {
		f.page.body = first[f.key].body
	}
	return nil
}
