package entries

import (
	"context"
	"slices"

	"github.com/quoin-cms/quoin/internal/input"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
)

// bulk writes all items in one transaction, with the result of writing them one
// by one, in order.
func (s *Service) bulk(ctx context.Context, call *operation.Call, at place, _ api.None) ([]byte, error) {
	var body api.BulkInput[api.EntryInput]
	if err := input.JSON(call.GetBody(), &body, nil).Err(); err != nil {
		return nil, err
	}
	if err := body.CheckSize(s.bulkLimit); err != nil {
		return nil, err
	}
	if _, err := s.collection(ctx, at); err != nil {
		return nil, err
	}
	writes := make([]*write, len(body.Items))
	for i, item := range body.Items {
		w, refusal := newWrite(ctx, call, at, item)
		w.upsert, w.silent, w.refusal = true, !body.Notify.Or(true), refusal
		if w.input.Slug.Value == "" {
			w.input.Slug = api.Optional[string]{} // a source with no slugs must not rename on every run
		}
		writes[i] = w
	}
	if err := s.commit(ctx, false, rounds(writes)...); err != nil {
		return nil, err
	}
	results := make([]api.BulkResult, len(writes))
	for i, w := range writes {
		results[i] = w.result()
	}
	return operation.Marshal(api.NewBulkReply(results))
}

// rounds splits the readable items wherever an external id comes up again, so
// that the later item updates what the earlier one wrote.
func rounds(writes []*write) [][]*write {
	var all [][]*write
	var seen map[string]bool
	for _, w := range writes {
		if w.refusal != nil {
			continue
		}
		id := w.input.ExternalID.Value
		if all == nil || id != "" && seen[id] {
			all, seen = append(all, nil), map[string]bool{}
		}
		all[len(all)-1], seen[id] = append(all[len(all)-1], w), true
	}
	return all
}

func (w *write) result() api.BulkResult {
	if w.refusal != nil {
		return api.BulkResult{Outcome: api.BulkFailed, Error: w.refusal}
	}
	result := api.BulkResult{Outcome: api.BulkUpdated, ID: w.after.ID, Version: w.after.Version}
	switch w.before {
	case nil:
		result.Outcome = api.BulkCreated
	case w.after:
		result.Outcome = api.BulkUnchanged
	}
	if w.after.allows(w.call, actionRead) || slices.Contains(w.known(), "slug") {
		result.Slug = w.after.Slug
	}
	return result
}
