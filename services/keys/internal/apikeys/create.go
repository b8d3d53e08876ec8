package apikeys

import (
	"cmp"
	"context"
	"fmt"

	"github.com/quoin-cms/quoin/internal/apikey"
	"github.com/quoin-cms/quoin/internal/ident"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/policy"
	"github.com/quoin-cms/quoin/services/keys/internal/activity"
	"github.com/quoin-cms/quoin/services/keys/internal/authority"
	"github.com/quoin-cms/quoin/services/keys/internal/sites"
)

func newKey(name string) key {
	return key{id: ident.New("key"), name: name, state: api.KeyActive, algorithm: api.SlidingWindow, inferred: true}
}

func (s Service) create(ctx context.Context, call *operation.Call, _ api.None, in api.KeyInput) (issued api.IssuedKey, err error) {
	k := newKey(in.Name)
	if err := authority.CheckCreate(call, k.id); err != nil {
		return issued, err
	}
	k.createdBy = new(call.CallerID())
	site := cmp.Or(in.SiteID.Value, call.SiteID())
	if in.SiteID.Null {
		site = ""
	}
	err = s.DB.Tx(ctx, func(ctx context.Context) error {
		if err := s.bind(ctx, call, &k, site); err != nil {
			return err
		}
		if err := k.configure(in.KeySettings, authority.IsOperator(call)); err != nil {
			return err
		}
		if err := k.checkWithin(call); err != nil {
			return err
		}
		if err := s.holdCreator(ctx, call); err != nil {
			return err
		}
		issued, err = s.issue(ctx, call, &k, "key.created")
		return err
	})
	return issued, err
}

// Issue makes a key on the system's own account, with no cap, in ctx's transaction.
func (s Service) Issue(ctx context.Context, in api.KeyInput) (api.IssuedKey, error) {
	k := newKey(in.Name)
	in.SiteID.ApplyPointer(&k.siteID)
	if err := k.configure(in.KeySettings, true); err != nil {
		return api.IssuedKey{}, err
	}
	return s.issue(ctx, nil, &k, "key.created")
}

// configure is apply for a new key. One that is given only a level has that
// level's rights written out, so that no key has rights by lacking others.
func (k *key) configure(in api.KeySettings, operator bool) error {
	err := k.apply(in, operator)
	if a := &k.access; !k.inferred && len(a.Scopes)+len(a.Rights)+len(a.Grants) == 0 {
		a.Grants = policy.LevelGrants(a.Permission)
	}
	return err
}

// bind ties the key to the site with this id or slug, or to none.
func (s Service) bind(ctx context.Context, call *operation.Call, k *key, name string) error {
	if name == "" {
		k.siteID, k.slug, k.highest = nil, "", nil
		return authority.NeedSystem(call, "make a key that is bound to no site")
	}
	if !sites.Names(call, name) && !authority.IsSystem(call) {
		return api.NotFound("site")
	}
	site, err := sites.Hold(ctx, s.DB, call, name)
	if err != nil {
		return err
	}
	plan, err := sites.PlanOf(ctx, s.DB, site.ID)
	k.siteID, k.slug, k.highest = &site.ID, site.Slug, &plan.MaxRateLimitPerMinute
	return err
}

// checkWithin refuses a caller that could not have created the key as it stands.
func (k *key) checkWithin(call *operation.Call) error {
	if err := authority.CheckLevel(call, k.access.Permission); err != nil {
		return err
	}
	return authority.CheckRights(call, k.access, k.slug)
}

// holdCreator keeps a user from being removed until the key is there to be blocked.
func (s Service) holdCreator(ctx context.Context, call *operation.Call) error {
	if !authority.IsUser(call) {
		return nil
	}
	query := `SELECT FROM memberships WHERE user_id = $1 AND site_id = $2 FOR KEY SHARE`
	args := []any{call.CallerID(), call.SiteID()}
	if authority.IsSystem(call) {
		query, args = `SELECT FROM users WHERE id = $1 FOR KEY SHARE`, args[:1]
	}
	held, err := s.DB.Exec(ctx, query, args...)
	if err == nil && held.RowsAffected() == 0 {
		return api.NotFound("site")
	}
	return err
}

// issue saves the key with a new text, and logs the action.
func (s Service) issue(ctx context.Context, call *operation.Call, k *key, action string) (api.IssuedKey, error) {
	var secret string
	secret, k.prefix = apikey.New(s.Brand, s.Environment)
	if err := s.commit(ctx, call, k, action, nil); err != nil {
		return api.IssuedKey{}, err
	}
	if _, err := s.DB.Exec(ctx, `INSERT INTO key_digests (digest, key_id) VALUES ($1, $2)`, apikey.Digest(secret), k.id); err != nil {
		return api.IssuedKey{}, fmt.Errorf("store a key's digest: %w", err)
	}
	return api.IssuedKey{Key: k.public(), Secret: secret}, nil
}

// commit saves the key and logs the action.
func (s Service) commit(ctx context.Context, call *operation.Call, k *key, action string, fields []string) error {
	if err := k.save(ctx, s.DB); err != nil {
		return err
	}
	return activity.Record(ctx, s.DB, call, activity.Change{SiteID: k.siteID, Action: action, ID: k.id, Name: k.name, Fields: fields})
}
