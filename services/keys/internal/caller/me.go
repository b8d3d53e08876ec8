// Package caller tells a key or user about itself: its site, the rights that
// admission gave this very call, and what is left of its limits.
package caller

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/keys/internal/apikeys"
	"github.com/quoin-cms/quoin/services/keys/internal/authority"
	"github.com/quoin-cms/quoin/services/keys/internal/counters"
	"github.com/quoin-cms/quoin/services/keys/internal/limiter"
	"github.com/quoin-cms/quoin/services/keys/internal/sites"
	"github.com/quoin-cms/quoin/services/keys/internal/users"
)

type service struct {
	db    *postgres.DB
	users users.Service
}

// Register adds the operation /me.
func Register(mux *operation.Mux, db *postgres.DB, accounts users.Service) {
	operation.Handle(mux, api.GetMe, service{db, accounts}.me)
}

func (s service) me(ctx context.Context, call *operation.Call, _, _ api.None) (api.Me, error) {
	access := call.Policy.Access()
	me := api.Me{
		ID: call.CallerID(), Permission: access.Permission, Scopes: append([]api.Scope{}, access.Scopes...),
		Rights: append([]api.Right{}, access.Rights...), Grants: append([]api.Grant{}, access.Grants...),
	}
	if call.Policy.Possible(call.GetSite().GetSlug(), "tokens.create", "tokens:").Allowed {
		me.HighestKey = authority.HighestKey(call)
	}
	if call.SiteID() != "" {
		site, err := sites.Get(ctx, s.db, call.SiteID())
		if err != nil {
			return me, err
		}
		quota, err := sites.QuotaOf(ctx, s.db, site)
		if err != nil {
			return me, err
		}
		me.SiteID, me.Site, me.Quota = &site.ID, &site, &quota
	}
	var err error
	if authority.IsUser(call) {
		err = s.describeUser(ctx, call, &me)
	} else {
		err = s.describeKey(ctx, &me)
	}
	return me, err
}

func (s service) describeKey(ctx context.Context, me *api.Me) error {
	key, err := apikeys.Get(ctx, s.db, me.ID)
	if err != nil {
		return err
	}
	meter := limiter.For(key.RateLimitAlgorithm)
	now, err := counters.Read(ctx, s.db, counters.OfKey(key.ID, key.RateLimitAlgorithm), meter)
	if err != nil {
		return err
	}
	standing := meter.Check(now, key.RateLimitPerMinute)
	me.Type, me.Name, me.KeyPrefix, me.ExpiresAt = "key", key.Name, key.KeyPrefix, key.ExpiresAt
	me.RateLimit = &api.RateLimit{
		Algorithm: key.RateLimitAlgorithm, Limit: key.RateLimitPerMinute, Remaining: standing.Remaining, ResetsAt: api.At(time.UnixMilli(standing.Reset)),
	}
	return nil
}

func (s service) describeUser(ctx context.Context, call *operation.Call, me *api.Me) error {
	user, err := s.users.Own(ctx, me.ID, call.SiteID())
	if err != nil {
		return err
	}
	me.Type, me.Name, me.Email, me.Sites = "user", cmp.Or(user.Name, user.Email), user.Email, user.Sites
	if user.Role != nil {
		me.Role = *user.Role
	}
	err = s.db.QueryRow(ctx, `SELECT (SELECT expires_at FROM sessions WHERE id = $1)`, call.GetCaller().GetSessionId()).Scan(&me.ExpiresAt)
	if err == nil && me.Role == api.RoleSystemAdmin {
		me.Sites, err = postgres.Collect(ctx, s.db, pgx.RowToStructByPos[api.Membership],
			`SELECT s.id, s.slug, s.name, r.id, r.name FROM sites s, roles r WHERE r.id = $1 ORDER BY s.name, s.id LIMIT 1000`, api.RoleSystemAdmin)
	}
	if err != nil {
		return fmt.Errorf("describe a user: %w", err)
	}
	return nil
}
