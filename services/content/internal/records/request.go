package records

import (
	"context"
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/quoin-cms/quoin/internal/host"
	"github.com/quoin-cms/quoin/internal/idempotency"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/bus"
	"github.com/quoin-cms/quoin/pkg/policy"
	"github.com/quoin-cms/quoin/pkg/postgres"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
)

// Serve answers the gateway's requests of one type.
func Serve[Req any, Ptr interface {
	*Req
	proto.Message
}, Reply proto.Message](h *host.Host, fn func(context.Context, Ptr) (Reply, error)) error {
	const mostInHand = 1024
	return h.Serve(bus.RequestSubject(api.Content, Ptr(new(Req))), mostInHand, host.Guarded(h, fn))
}

// Once finishes an operation that the gateway began: it runs work in a
// transaction, and renders the reply. Under an Idempotency-Key it does so once;
// a repeat must match in the parts given.
func Once[R any](ctx context.Context, db *postgres.DB, op *api.Operation, envelope *quoinv1.Call, parts []string,
	work func(context.Context, *operation.Call) (R, error),
) (reply *quoinv1.Reply, err error) {
	call := &operation.Call{Call: envelope, Op: op}
	if call.Policy, err = policy.Parse(envelope.GetCaller().GetAccess()); err != nil {
		return nil, fmt.Errorf("read the caller's access: %w", err)
	}
	render := func(ctx context.Context) (*quoinv1.Reply, []byte, error) {
		result, err := work(ctx, call)
		if err != nil {
			return nil, nil, err
		}
		body, err := operation.Marshal(result)
		return &quoinv1.Reply{Status: int32(op.Status), Body: body, Etag: call.ETag}, nil, err
	}
	if call.GetIdempotencyKey() == "" {
		err = db.Tx(ctx, func(ctx context.Context) (err error) {
			reply, _, err = render(ctx)
			return err
		})
		return reply, err
	}
	request := [][]byte{[]byte(call.GetOperation()), []byte(call.SiteID())}
	for _, part := range parts {
		request = append(request, []byte(part))
	}
	return idempotency.Once(ctx, db, idempotency.Key{
		CallerID: call.CallerID(), SiteID: call.SiteID(), Key: call.GetIdempotencyKey(), Fingerprint: idempotency.Fingerprint(request...),
	}, render)
}
