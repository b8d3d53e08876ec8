// Package web is what every screen of the console shares: the session, the guard
// against cross-site posts, forms that keep their input, and the layout.
//
// A screen reaches data only through Call, as the signed-in user, so the services
// decide what is allowed. Nothing is kept between requests but the browser's
// cookies, and any gateway can answer any page.
package web

import (
	"errors"
	"net/http"
	"net/url"

	"github.com/gofiber/fiber/v2"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/services/gateway/internal/httpapi"
)

// Base is where the console is served.
const Base = "/admin"

const contentPolicy = "default-src 'self'; object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"

// Handler answers a request. An *api.Error that it returns is shown to the user.
type Handler func(r *Request) error

// Router adds screens below Base.
type Router struct {
	server *httpapi.Server
	public bool
}

// NewRouter returns a router whose screens need a signed-in user.
func NewRouter(server *httpapi.Server) Router {
	server.Pages().Get(Base+"/assets/:name", serveAsset)
	return Router{server: server}
}

// Public returns a router for screens that come before signing in.
func (rt Router) Public() Router { return Router{server: rt.server, public: true} }

// Get adds a screen.
func (rt Router) Get(path string, show Handler) {
	rt.server.Pages().Get(Base+path, rt.serve(nil, show, nil))
}

// Post adds a form's action. If the API refuses it, again shows the screen that
// the form was on, with the input kept.
func (rt Router) Post(path string, act, again Handler) {
	rt.server.Pages().Post(Base+path, rt.serve((*Request).readForm, act, again))
}

// Upload is Post for a form with files, which act passes on through the function Upload.
func (rt Router) Upload(path string, act, again Handler) {
	rt.server.Pages().Post(Base+path, rt.serve((*Request).readUntilFile, act, again))
}

// Rest answers every address below Base that has no screen. Add it last.
func (rt Router) Rest() {
	rt.server.Pages().All(Base+"/*", rt.serve(nil, func(*Request) error {
		return api.Errorf(api.CodeNotFound, "The console has no page at this address.")
	}, nil))
}

func (rt Router) serve(read, act, again Handler) fiber.Handler {
	return func(c *fiber.Ctx) error {
		c.Set(fiber.HeaderContentSecurityPolicy, contentPolicy)
		c.Set(fiber.HeaderXFrameOptions, "DENY")
		c.Set(fiber.HeaderReferrerPolicy, "same-origin")
		c.Set("Cross-Origin-Opener-Policy", "same-origin")
		c.Set(fiber.HeaderCacheControl, "no-store")

		r, err := newRequest(rt.server, c)
		if err != nil {
			return err
		}
		if err = rt.admit(r, read); err == nil {
			err = act(r)
			if refusal, ok := errors.AsType[*api.Error](err); ok && again != nil && !rt.sessionEnded(refusal) {
				r.Refuse(refusal)
				err = again(r)
			}
		}
		refusal, ok := errors.AsType[*api.Error](err)
		switch {
		case !ok:
			return err
		case rt.sessionEnded(refusal):
			return r.askToSignIn()
		default:
			return r.renderRefusal(refusal)
		}
	}
}

// admit finds the user, and only then reads and checks what was posted.
func (rt Router) admit(r *Request, read Handler) error {
	if read != nil && r.crossSite() {
		return errCrossSite
	}
	if !rt.public {
		if err := r.identify(r.Cookie(siteCookie)); err != nil {
			return err
		}
	}
	if read == nil {
		return nil
	}
	if err := read(r); err != nil {
		return err
	}
	if !r.validToken(r.Sent.values.Get("_csrf")) {
		return errCrossSite
	}
	if page, err := url.Parse(Local(r.Sent.values.Get("_page"))); err == nil {
		r.page = page
	}
	// A form acts on the site it was shown for, even if another tab has switched since.
	if site := r.Sent.values.Get("_site"); !rt.public && site != "" && site != r.SiteID() {
		return r.SwitchSite(site)
	}
	return nil
}

func (rt Router) sessionEnded(refusal *api.Error) bool {
	return !rt.public && refusal.Status == http.StatusUnauthorized
}
