package apikeys

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/policy"
	"github.com/quoin-cms/quoin/services/keys/internal/authority"
)

// check adds what is wrong with settings whatever key they are for.
func (s Service) check(in api.KeySettings, errs *api.FieldErrors) {
	authority.Validate(policy.Access{Scopes: in.Scopes.Value, Rights: in.Rights.Value, Grants: in.Grants.Value}, s.MaxGrants, errs)
	for i, text := range in.AllowedIPs.Value {
		if _, ok := parseRange(text); !ok {
			errs.Add(fmt.Sprintf("allowed_ips[%d]", i), "must be an address like 203.0.113.7 or a range like 203.0.113.0/24, not %q", text)
		}
	}
}

func (s Service) checkInput(_ *operation.Call, in api.KeyInput, errs *api.FieldErrors) {
	s.check(in.KeySettings, errs)
	if at, sent := in.ExpiresAt.Get(); sent {
		checkFuture(expiry(at), errs)
	}
}

func checkFuture(at api.Time, errs *api.FieldErrors) {
	if !at.After(time.Now()) {
		errs.Add("expires_at", "must be in the future, and %s has passed", at)
	}
}

// parseRange reads a range or one address. Callers' addresses are compared in
// their plain form, so an IPv4 range written as IPv6 is put in that form too.
func parseRange(text string) (netip.Prefix, bool) {
	text = strings.TrimSpace(text)
	prefix, err := netip.ParsePrefix(text)
	if address, notOne := netip.ParseAddr(text); notOne == nil && address.Zone() == "" {
		prefix, err = address.Prefix(address.BitLen())
	}
	if err != nil {
		return prefix, false
	}
	if prefix = prefix.Masked(); prefix.Addr().Is4In6() {
		prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-96)
	}
	return prefix, true
}

// expiry returns the instant that a key ends: for a bare date, the end of that day.
func expiry(at api.Time) api.Time {
	if !at.DateOnly {
		return at
	}
	end := at.AddDate(0, 0, 1)
	if end.Year() > 9999 { // which could not be written back
		end = end.Add(-time.Millisecond)
	}
	return api.At(end)
}

// apply makes the key what the settings say, apart from its site. An operator
// may set any limit; anyone else is held to the plan.
func (k *key) apply(in api.KeySettings, operator bool) error {
	var errs api.FieldErrors
	in.Description.Apply(&k.description)
	k.applyAccess(in)

	if at, sent := in.ExpiresAt.Get(); !sent {
		in.ExpiresAt.ApplyPointer(&k.expiresAt)
	} else if at = expiry(at); k.expiresAt == nil || !at.Equal(k.expiresAt.Time) {
		checkFuture(at, &errs)
		k.expiresAt = &at
	}
	if active, sent := in.Active.Get(); sent && active {
		k.state, k.blockedReason = api.KeyActive, nil
	} else if sent && k.state == api.KeyActive {
		k.state = api.KeyBlocked
	}
	if in.AllowedIPs.Sent {
		k.allowedIPs = nil
		for _, text := range in.AllowedIPs.Value {
			prefix, _ := parseRange(text) // check has passed it
			k.allowedIPs = append(k.allowedIPs, prefix)
		}
	}

	if in.RateLimitAlgorithm.Sent {
		k.algorithm = cmp.Or(in.RateLimitAlgorithm.Value, api.SlidingWindow)
	}
	switch limit, sent := in.RateLimitPerMinute.Get(); {
	case in.RateLimitPerMinute.Null:
		k.limit, k.uncapped = nil, false
	case !sent, k.limit != nil && limit == k.effectiveLimit(): // sent back as it was read
	case !operator && k.highest != nil && limit > *k.highest:
		errs.Add("rate_limit_per_minute", "must be at most %d on the site's plan; the operator can set more", *k.highest)
	default:
		k.limit, k.uncapped = &limit, operator
	}
	return errs.Err()
}

func (k *key) applyAccess(in api.KeySettings) {
	if in.Scopes.Sent {
		k.access.Scopes = nil
		for _, scope := range in.Scopes.Value {
			if !slices.Contains(k.access.Scopes, scope) {
				k.access.Scopes = append(k.access.Scopes, scope)
			}
		}
	}
	in.Rights.Apply(&k.access.Rights)
	in.Grants.Apply(&k.access.Grants)
	if in.Permission.Sent {
		k.access.Permission, k.inferred = in.Permission.Value, in.Permission.Null
	}
	if k.inferred {
		k.access.Permission = policy.InferPermission(k.access)
	}
}
