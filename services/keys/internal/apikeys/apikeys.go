// Package apikeys is the life of an API key, from creation to deletion. Only a
// key's digest is stored. Every change commits before its call returns, and
// admission reads the same rows, so it holds from the next request on.
package apikeys

import (
	"context"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/keys/internal/records"
	"github.com/quoin-cms/quoin/services/keys/internal/usage"
)

// Service manages keys.
type Service struct {
	DB *postgres.DB
	// Brand and Environment start each new key.
	Brand, Environment string
	MaxGrants          int
}

// Register adds the operations on keys.
func (s Service) Register(mux *operation.Mux) {
	checkPatch := func(_ *operation.Call, in api.KeyPatch, errs *api.FieldErrors) { s.check(in.KeySettings, errs) }
	operation.Handle(mux, api.ListKeys, s.list)
	operation.Handle(mux, api.CreateKey, s.create, s.checkInput)
	operation.Handle(mux, api.GetKey, s.get)
	operation.Handle(mux, api.UpdateKey, s.update, checkPatch)
	operation.Handle(mux, api.PutKey, s.update, checkPatch)
	operation.Handle(mux, api.DeleteKey, s.delete)
	operation.Handle(mux, api.BlockKey, s.block)
	operation.Handle(mux, api.UnblockKey, s.unblock)
	operation.Handle(mux, api.RevokeKey, s.revoke)
	operation.Handle(mux, api.RotateKey, s.rotate)
	operation.Handle(mux, api.KeyUsage, s.usage)
	operation.Handle(mux, api.ExplainKey, s.explain, checkQuestion)
}

// Get returns any key's record.
func Get(ctx context.Context, db *postgres.DB, id string) (api.Key, error) {
	k, err := find(ctx, db, id, "")
	return k.public(), err
}

func (s Service) list(ctx context.Context, call *operation.Call, p api.KeyQuery, _ api.None) (api.List[api.Key], error) {
	q := &records.Query{Columns: columns, From: tables, Order: `k.id DESC`}
	q.Equal("k.site_id", call.SiteID())
	q.Equal(statusSQL, string(p.Status))
	q.Equal("k.permission", string(p.Permission))
	q.Allowed(call.Filter("tokens.read", "tokens:"), `'tokens:' || k.id`)
	return records.List(ctx, s.DB, q, p.Paging, scanPublic)
}

func (s Service) get(ctx context.Context, call *operation.Call, p api.ByID, _ api.None) (api.Key, error) {
	k, err := find(ctx, s.DB, p.ID, call.SiteID())
	if err != nil {
		return api.Key{}, err
	}
	call.ETag, err = k.etag()
	return k.public(), err
}

func (s Service) usage(ctx context.Context, call *operation.Call, p api.UsageQuery, _ api.None) (api.UsagePage, error) {
	if _, err := find(ctx, s.DB, p.ID, call.SiteID()); err != nil {
		return api.UsagePage{}, err
	}
	return usage.History(ctx, s.DB, p.ID, p.Limit, p.Offset)
}
