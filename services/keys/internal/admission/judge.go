package admission

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"

	"github.com/quoin-cms/quoin/internal/input"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/policy"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/keys/internal/counters"
	"github.com/quoin-cms/quoin/services/keys/internal/issuer"
	"github.com/quoin-cms/quoin/services/keys/internal/limiter"
)

// application is one applicant on its way to a verdict.
type application struct {
	*quoinv1.Applicant
	op      *api.Operation
	kind    kind
	found   *answer
	verdict *quoinv1.Verdict

	// refusal stands unless a limit refuses first.
	refusal *api.Error
	// uncounted shows a key its rate limit without using any of it.
	uncounted bool
	// Those of the meters that apply.
	address, rate, quota meter
}

// identify asks who the applicant is, unless its credential is plainly no good.
func (g *Gate) identify(ctx context.Context, a *application, wanted *lookups) {
	credential := a.GetCredential()
	q := question{kind: bySession, secret: string(credential.GetDigest()), site: a.namedSite()}
	switch environment := credential.GetKeyEnvironment(); {
	case credential == nil:
		q.kind = byNothing
	case credential.GetMissing():
		a.refusal = errMissing
	case credential.GetJwt() != "":
		q.kind = bySubject
		if q.secret, a.refusal = g.subject(ctx, credential.GetJwt()); a.refusal == nil {
			wanted.issuer = g.Issuer.URL()
		}
	case environment == g.Environment:
		q.kind = byKey
	case environment != "":
		a.refusal = wrongEnvironment(environment, g.Environment)
	}
	if a.kind = q.kind; a.refusal != nil || q.kind == byNothing && q.site == "" {
		a.found = &answer{}
		return
	}
	a.found = wanted.ask(q)
}

func (g *Gate) subject(ctx context.Context, jwt string) (string, *api.Error) {
	if g.Issuer == nil {
		return "", errUnknown
	}
	subject, err := g.Issuer.Subject(ctx, jwt)
	switch {
	case errors.Is(err, issuer.ErrUnavailable):
		return "", errIssuerDown
	case errors.Is(err, issuer.ErrExpired):
		return "", errSessionExpired
	case err != nil:
		return "", errBadToken
	}
	return subject, nil
}

// namedSite returns the id or slug that the request names, fit to be looked up.
func (a *application) namedSite() string {
	named := cmp.Or(a.GetSiteSlug(), a.GetSiteId())
	if input.BrokenText(named) != "" {
		return "?" // which no site is called
	}
	return strings.ToLower(named)
}

// judge decides all that needs no counter, and adds the counters that it needs to set.
func (g *Gate) judge(a *application, set *counters.Set) {
	switch {
	case a.refusal != nil:
	case a.kind == byNothing:
		a.refusal = a.placeOnSite(true, false)
	case a.found.id == "" && a.kind == bySubject:
		a.refusal = errUnlinked
	case a.found.id == "":
		a.refusal = errUnknown
	case a.kind == byKey:
		a.judgeKey(set)
	default:
		a.judgeUser()
	}

	bucket := a.op.Bucket
	if a.kind != byNothing {
		if a.refusal == nil || a.refusal.Code != api.CodeUnauthorized {
			return // a valid credential is never held to its address
		}
		bucket = api.BucketKeyless
	}
	if limit, counted := g.PerMinute[bucket]; counted && !a.GetRecheck() {
		a.address = meter{set.Add(counters.OfAddress(bucket, a.client()), &limiter.Bucket{}), limit}
	}
}

func (a *application) client() netip.Addr {
	address, _ := netip.ParseAddr(a.GetClientIp()) // the zero address is in no range
	return address.Unmap().WithZone("")
}

func (a *application) judgeKey(set *counters.Set) {
	found, key := a.found, &a.found.key
	a.verdict.Caller = &quoinv1.Caller{Id: found.id, Kind: quoinv1.CallerKind_CALLER_KIND_KEY, Name: found.name, BoundSiteId: key.boundTo, Access: key.access}
	master := api.Permission(key.permission) == api.PermissionMaster
	misplaced := a.placeOnSite(true, master && key.boundTo == "")
	if key.boundTo != "" {
		a.verdict.Site = found.site.message() // even a refused call is its own site's
	}
	if a.refusal = keyRefusal(api.KeyStatus(key.state), found.expired); a.refusal != nil {
		return
	}

	// A Master key is the operator's, who must be able to upgrade any site.
	onPlan := a.verdict.GetSite() != nil && !master
	switch client := a.client(); {
	case len(key.allowedIPs) > 0 && !slices.ContainsFunc(key.allowedIPs, func(p netip.Prefix) bool { return p.Contains(client) }):
		// Not counted, or a stolen key could use up its owner's limit from anywhere.
		a.refusal, a.uncounted = addressNotAllowed(a.op, client), true
	case onPlan && !found.site.apiAccess:
		a.refusal, a.uncounted = planHasNoAPI(found.site.plan), true
	default:
		a.refusal = misplaced
	}
	if a.GetRecheck() {
		return
	}

	algorithm, highest := api.RateAlgorithm(key.algorithm), found.site.highest
	if key.boundTo == "" {
		highest = nil
	}
	a.rate = meter{set.Add(counters.OfKey(found.id, algorithm), limiter.For(algorithm)), limiter.Effective(algorithm, key.limit, highest, key.uncapped)}
	// An admin can still stop the key that used up the quota.
	stopping := a.op.Action == "tokens.revoke" && api.Permission(key.permission) == api.PermissionAdmin
	if onPlan && !a.uncounted && !stopping {
		a.quota = meter{set.Add(counters.OfSite(found.site.id), &limiter.Daily{}), limiter.Unlimited}
		if found.site.quota != nil {
			a.quota.limit = *found.site.quota
		}
	}
}

var ownProfile = api.Grant{Effect: api.Allow, Actions: []string{"profile.*"}, Resources: []string{"*"}}

func (a *application) judgeUser() {
	found, user := a.found, &a.found.user
	if found.expired {
		a.refusal = errSessionExpired
		return
	}
	a.refusal = a.placeOnSite(user.role != "", user.systemAdmin)
	access := policy.Access{Permission: api.PermissionAdmin, Role: cmp.Or(user.role, "none"), Grants: append(slices.Clip(user.grants), ownProfile)}
	if user.systemAdmin {
		access.Permission = api.PermissionMaster
	}
	a.verdict.Caller = &quoinv1.Caller{
		Id: found.id, Kind: quoinv1.CallerKind_CALLER_KIND_USER, Name: found.name, SessionId: user.sessionID, Access: access.Encode(),
	}
}

// placeOnSite sets the site that the call acts on, if there is one. A site that
// the caller cannot reach is answered like one that does not exist.
func (a *application) placeOnSite(reachable, system bool) *api.Error {
	site, optional := a.found.site, a.op.Site == api.SiteOptional
	fits := func(named string) bool {
		return named == "" || strings.EqualFold(named, site.id) || strings.EqualFold(named, site.slug)
	}
	switch named := a.GetSiteId() != "" || a.GetSiteSlug() != ""; {
	case named && (!reachable || !fits(a.GetSiteId()) || !fits(a.GetSiteSlug())):
		return errNoSuchSite
	case !named && optional && system:
		return nil
	case site.id != "":
		a.verdict.Site = site.message()
		return nil
	case optional && (a.op.Guard == api.GuardNone || a.op.Guard == api.GuardSignedIn || a.op.Guard == api.GuardSystem || strings.HasPrefix(a.op.Action, "profile.")):
		return nil
	default:
		return errNameSite
	}
}

func (s site) message() *quoinv1.Site { return &quoinv1.Site{Id: s.id, Slug: s.slug, Name: s.name} }
