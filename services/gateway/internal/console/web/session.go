package web

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/client"
	"github.com/quoin-cms/quoin/pkg/policy"
)

var errSignedOut = api.Unauthorized(api.ReasonMissingKey, "Sign in first.")

// StartSession keeps a session's token in the browser.
func (r *Request) StartSession(session api.Session) {
	r.SetCookie(sessionCookie, session.Token, time.Until(session.ExpiresAt.Time))
}

// EndSession makes the browser forget its token.
func (r *Request) EndSession() { r.ClearCookie(sessionCookie) }

// SignedIn reports whether the screen is shown to a user.
func (r *Request) SignedIn() bool { return r.rights != nil }

// SystemAdmin reports whether the user runs the whole deployment.
func (r *Request) SystemAdmin() bool { return r.Me.Role == api.RoleSystemAdmin }

// SiteID returns the current site's id, or "" if the user has no site.
func (r *Request) SiteID() string {
	if r.Me.Site == nil {
		return ""
	}
	return r.Me.Site.ID
}

// SiteName names a site that the user can reach.
func (r *Request) SiteName(id *string) string {
	if id == nil {
		return "Every site"
	}
	if at := slices.IndexFunc(r.Me.Sites, func(site api.Membership) bool { return site.SiteID == *id }); at >= 0 {
		return r.Me.Sites[at].Name
	}
	return *id
}

// identify finds the user and their rights on the preferred site or, if that is
// no longer theirs, on their first.
func (r *Request) identify(preferred string) error {
	if r.secret = r.Cookie(sessionCookie); r.secret == "" {
		return errSignedOut
	}
	r.client = r.client.With(client.WithKey(r.secret))
	err := r.enter(preferred)
	if refusal, ok := errors.AsType[*api.Error](err); ok && preferred != "" && siteRefused(refusal) {
		r.ClearCookie(siteCookie)
		err = r.enter("")
	}
	if err == nil && r.Me.Site == nil && len(r.Me.Sites) > 0 {
		return r.SwitchSite(r.Me.Sites[0].SiteID)
	}
	return err
}

func siteRefused(refusal *api.Error) bool {
	return refusal.Code == api.CodeNotFound || refusal.Code == api.CodeForbidden || refusal.Code == api.CodeValidation
}

// SwitchSite makes a site the current one, from this request on.
func (r *Request) SwitchSite(id string) error {
	if err := r.enter(id); err != nil {
		return err
	}
	r.SetCookie(siteCookie, r.SiteID(), Year)
	return nil
}

func (r *Request) enter(siteID string) error {
	trial := *r
	trial.client = r.client.With(client.WithSiteID(siteID))
	me, err := Read(&trial, api.GetMe, api.None{})
	if err != nil {
		return err
	}
	if me.Type != "user" {
		return errSignedOut
	}
	r.Me, r.rights = me, policy.Compile(policy.Access{Permission: me.Permission, Grants: me.Grants, Role: me.Role})
	r.client = r.client.With(client.WithSiteID(r.SiteID()))
	return nil
}

func (r *Request) askToSignIn() error {
	address := Path("sign-in")
	if next := Local(r.Address()); r.http.Method() == http.MethodGet && next != Base {
		address += "?next=" + url.QueryEscape(next)
	}
	if r.Cookie(sessionCookie) == "" {
		return r.Redirect(address)
	}
	r.EndSession()
	return r.Done(address, "Your session has ended. Sign in again.")
}

// Can reports whether to offer an operation, named by its id, on the record or
// collection given. It only tidies the screen: the API judges the call itself.
func (r *Request) Can(id string, on ...string) (bool, error) {
	operations := api.Operations()
	at := slices.IndexFunc(operations, func(op *api.Operation) bool { return op.ID == id })
	if at < 0 {
		return false, fmt.Errorf("there is no operation %q", id)
	}
	return r.May(operations[at], on...), nil
}

// May is Can for an operation of the table.
func (r *Request) May(op *api.Operation, on ...string) bool {
	if r.rights == nil || r.Me.Site == nil && op.Site == api.SiteRequired {
		return false
	}
	return r.rights.Admit(op, r.siteSlug(), func(string) string { return append(on, "*")[0] }) == nil
}

// Allows reports whether the user may take an action on some record whose name starts with prefix.
func (r *Request) Allows(action, prefix string) bool {
	return r.rights != nil && r.rights.Possible(r.siteSlug(), action, prefix).Allowed
}

func (r *Request) siteSlug() string {
	if r.Me.Site == nil {
		return ""
	}
	return r.Me.Site.Slug
}
