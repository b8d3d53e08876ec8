package members

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/policy"
	"github.com/quoin-cms/quoin/services/content/internal/records"
)

func (m *Members) list(ctx context.Context, call *operation.Call, p api.MemberParams, _ api.None) (api.CursorList[api.Member], error) {
	q := records.From("members", "", call.SiteID()).Filter("r.tier", string(p.Tier)).Filter("r.status", string(p.Status))
	q.Where(call.Filter("members.read", "members:").SQL(policy.Columns{Resources: []string{"'members:' || r.id"}}, q.BindList))
	if p.Subscribed != nil {
		q.Where("r.subscribed = " + q.Bind(*p.Subscribed))
	}
	return records.Listing[api.Member]{
		Columns: columns,
		Scan: func(row pgx.CollectableRow) (api.Member, error) {
			r, err := scan(row)
			return r.Member, err
		},
		Position: func(r api.Member) records.Position { return records.Position{CreatedAt: r.CreatedAt.Time, ID: r.ID} },
	}.Page(ctx, m.db, q, p.CursorPaging)
}

func (m *Members) get(ctx context.Context, call *operation.Call, p api.ByID, _ api.None) (api.Member, error) {
	r, err := m.find(ctx, call.SiteID(), p.ID, "")
	return r.Member, err
}
