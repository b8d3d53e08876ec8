package records

import (
	"context"
	"errors"
	"reflect"

	"github.com/quoin-cms/quoin/internal/input"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
)

// Bulk carries out bulk calls whose items are of type I and make records of type R.
type Bulk[I, R any] struct {
	DB       *postgres.DB
	MaxItems int
	Check    operation.Check[I]
	// Put writes one item. It must refuse before it writes, and without a failed
	// statement, as all the items share one transaction.
	Put func(ctx context.Context, call *operation.Call, item I, silent bool) (id string, outcome api.BulkOutcome, err error)
}

// Handle takes the items in order, and reports on each.
func (b Bulk[I, R]) Handle(ctx context.Context, call *operation.Call, _ api.None, in api.BulkInput[I]) (api.BulkReply, error) {
	if err := in.CheckSize(b.MaxItems); err != nil {
		return api.BulkReply{}, err
	}
	return Write(ctx, b.DB, call.SiteID(), func(ctx context.Context) (api.BulkReply, error) {
		// Two calls with the same items in another order would deadlock, so they take turns.
		if _, err := b.DB.Exec(ctx, `SELECT pg_advisory_xact_lock(hashtextextended($1, 0))`, call.Op.ID+" "+call.SiteID()); err != nil {
			return api.BulkReply{}, err
		}
		results := make([]api.BulkResult, len(in.Items))
		for i, data := range in.Items {
			id, outcome, err := b.put(ctx, call, data, !in.Notify.Or(true))
			results[i] = api.BulkResult{ID: id, Outcome: outcome}
			if refusal, ok := errors.AsType[*api.Error](err); ok {
				results[i] = api.BulkResult{Outcome: api.BulkFailed, Error: refusal}
			} else if err != nil {
				return api.BulkReply{}, err
			}
		}
		return api.NewBulkReply(results), nil
	})
}

func (b Bulk[I, R]) put(ctx context.Context, call *operation.Call, data []byte, silent bool) (string, api.BulkOutcome, error) {
	var item I
	errs := input.JSON(data, &item, reflect.TypeFor[R]())
	b.Check(call, item, &errs)
	if err := errs.Err(); err != nil {
		return "", "", err
	}
	return b.Put(ctx, call, item, silent)
}
