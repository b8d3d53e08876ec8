package apikeys

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/policy"
	"github.com/quoin-cms/quoin/services/keys/internal/activity"
	"github.com/quoin-cms/quoin/services/keys/internal/authority"
	"github.com/quoin-cms/quoin/services/keys/internal/records"
	"github.com/quoin-cms/quoin/services/keys/internal/sites"
	"github.com/quoin-cms/quoin/services/keys/internal/usage"
)

var errRevoked = api.Errorf(api.CodeConflict, "The key is revoked, which is final. Create a new key instead.")

// change runs edit on a locked key of the site, or of any site if siteID is
// empty, and returns the record as edit leaves it.
func (s Service) change(ctx context.Context, call *operation.Call, id, siteID string, edit func(context.Context, *key) error) (api.Key, error) {
	var k key
	err := s.DB.Tx(ctx, func(ctx context.Context) (err error) {
		if call.SiteID() != "" {
			if _, err := sites.Hold(ctx, s.DB, call, call.SiteID()); err != nil {
				return err
			}
		}
		if k, err = lock(ctx, s.DB, id, siteID); err != nil {
			return err
		}
		if err := k.checkIfMatch(call); err != nil {
			return err
		}
		// Stopping a key hands out nothing, so an admin may stop any but the operator's.
		if !policy.Reaches(call.Policy.Access().Permission, k.access.Permission) {
			return authority.CheckLevel(call, k.access.Permission)
		}
		if err := edit(ctx, &k); err != nil {
			return err
		}
		call.ETag, err = k.etag()
		return err
	})
	return k.public(), err
}

func (s Service) update(ctx context.Context, call *operation.Call, p api.ByID, in api.KeyPatch) (api.Key, error) {
	within := call.SiteID()
	if in.SiteID.Sent && authority.IsSystem(call) {
		within = "" // the body names where the key is going, not where it is
	}
	return s.change(ctx, call, p.ID, within, func(ctx context.Context, k *key) error {
		if err := authority.CheckLevel(call, k.access.Permission); err != nil {
			return err
		}
		before := *k
		if in.SiteID.Null || in.SiteID.Value != "" {
			if err := s.bind(ctx, call, k, in.SiteID.Value); err != nil {
				return err
			}
		}
		in.Name.Apply(&k.name)
		// A default that is sent back as it was read stays a default.
		if in.RateLimitPerMinute.Value == before.effectiveLimit() && in.RateLimitAlgorithm.Or(before.algorithm) == before.algorithm {
			in.RateLimitPerMinute = api.Optional[int64]{}
		}
		if err := k.apply(in.KeySettings, authority.IsOperator(call)); err != nil {
			return err
		}
		if level := k.access.Permission; before.inferred && level == before.access.Permission && level == policy.InferPermission(k.access) {
			k.inferred = true
		}
		changed := records.Changed(before.public(), k.public())
		if len(changed) == 0 {
			// Nothing shows, but null may have made a chosen value a default again.
			_, err := s.DB.Exec(ctx, `UPDATE api_keys SET inferred = $2, rate_limit = $3, rate_uncapped = $4
				WHERE id = $1 AND (inferred, rate_limit, rate_uncapped) IS DISTINCT FROM ($2, $3, $4)`, k.id, k.inferred, k.limit, k.uncapped)
			return err
		}
		if before.state == api.KeyRevoked {
			return errRevoked
		}
		if err := k.checkWithin(call); err != nil {
			return err
		}
		return s.commit(ctx, call, k, "key.updated", changed)
	})
}

func (s Service) block(ctx context.Context, call *operation.Call, p api.ByID, in api.KeyBlock) (api.Key, error) {
	return s.change(ctx, call, p.ID, call.SiteID(), func(ctx context.Context, k *key) error {
		switch {
		case k.state == api.KeyRevoked:
			return errRevoked
		case in.Reason != "" && (k.blockedReason == nil || *k.blockedReason != in.Reason):
			k.blockedReason = &in.Reason
		case k.state == api.KeyBlocked:
			return nil
		}
		k.state = api.KeyBlocked
		return s.commit(ctx, call, k, "key.blocked", nil)
	})
}

func (s Service) unblock(ctx context.Context, call *operation.Call, p api.ByID, _ api.None) (api.Key, error) {
	return s.change(ctx, call, p.ID, call.SiteID(), func(ctx context.Context, k *key) error {
		if k.state == api.KeyRevoked {
			return errRevoked
		}
		if err := k.checkWithin(call); err != nil || k.state == api.KeyActive {
			return err
		}
		k.state, k.blockedReason = api.KeyActive, nil
		return s.commit(ctx, call, k, "key.unblocked", nil)
	})
}

func (s Service) revoke(ctx context.Context, call *operation.Call, p api.ByID, _ api.None) (api.Key, error) {
	return s.change(ctx, call, p.ID, call.SiteID(), func(ctx context.Context, k *key) error {
		if k.state == api.KeyRevoked {
			return nil
		}
		k.state, k.blockedReason = api.KeyRevoked, nil
		return s.commit(ctx, call, k, "key.revoked", nil)
	})
}

func (s Service) rotate(ctx context.Context, call *operation.Call, p api.ByID, in api.KeyRotation) (issued api.IssuedKey, err error) {
	_, err = s.change(ctx, call, p.ID, call.SiteID(), func(ctx context.Context, k *key) error {
		if err := k.checkWithin(call); err != nil {
			return err
		}
		if k.status == api.KeyRevoked {
			return errRevoked
		}
		if k.status == api.KeyExpired {
			return api.Errorf(api.CodeConflict, "The key has expired, so a new one would not work either. Change its expires_at first.")
		}
		// A grace never lengthens an earlier one, and no grace ends them all.
		var batch pgx.Batch
		batch.Queue(`UPDATE key_digests SET ends_at = least(ends_at, now() + $2::interval) WHERE key_id = $1`, k.id, time.Duration(in.GraceSeconds)*time.Second)
		batch.Queue(`DELETE FROM key_digests WHERE key_id = $1 AND ends_at <= now()`, k.id)
		if err := s.DB.Batch(ctx, &batch); err != nil {
			return fmt.Errorf("retire a key's digests: %w", err)
		}
		issued, err = s.issue(ctx, call, k, "key.rotated")
		return err
	})
	return issued, err
}

func (s Service) delete(ctx context.Context, call *operation.Call, p api.ByID, _ api.None) (api.None, error) {
	return api.None{}, s.DB.Tx(ctx, func(ctx context.Context) error {
		if err := usage.Pause(ctx, s.DB); err != nil {
			return err
		}
		_, err := s.change(ctx, call, p.ID, call.SiteID(), func(ctx context.Context, k *key) error {
			if _, err := s.DB.Exec(ctx, `DELETE FROM api_keys WHERE id = $1`, k.id); err != nil {
				return fmt.Errorf("delete a key: %w", err)
			}
			return activity.Record(ctx, s.DB, call, activity.Change{SiteID: k.siteID, Action: "key.deleted", ID: k.id, Name: k.name})
		})
		call.ETag = ""
		return err
	})
}
