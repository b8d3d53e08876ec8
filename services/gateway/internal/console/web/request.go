package web

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"path"
	"strconv"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/client"
	"github.com/quoin-cms/quoin/pkg/policy"
	"github.com/quoin-cms/quoin/services/gateway/internal/httpapi"
)

// Request is one visit to a screen, or one submitted form.
type Request struct {
	// Me is the signed-in user. It is zero on a public screen.
	Me api.Me
	// Sent is the submitted form. It is empty on a GET.
	Sent *Submission
	// PublicURL is the scheme and host at which clients reach the API.
	PublicURL string
	// Unsent is set when a form met an outage and its screen cannot be shown either.
	// The page then keeps the form's address, so that reloading sends it again.
	Unsent bool

	http   *fiber.Ctx
	client *client.Client
	rights *policy.Policy
	// page is the screen's address: for a form, the screen that it was on.
	page *url.URL
	// secret is what forms are signed with: the session's token, or the visitor's cookie.
	secret string
}

func newRequest(server *httpapi.Server, c *fiber.Ctx) (*Request, error) {
	// The transport never dials, so the host is only a name.
	anonymous, err := client.New("http://gateway", "", client.WithRetries(0), client.WithHTTPClient(&http.Client{Transport: server.Transport(c)}))
	if err != nil {
		return nil, err
	}
	uri := c.Request().URI()
	return &Request{
		Sent: &Submission{}, PublicURL: server.PublicURL(c), http: c, client: anonymous,
		page: &url.URL{Path: string(uri.Path()), RawQuery: string(uri.QueryString())},
	}, nil
}

// Call calls an operation as the user, on the current site. It makes no call if
// reading the form has already found a fault.
func Call[P, B, R any](r *Request, op api.Op[P, B, R], params P, body B, options ...client.CallOption) (R, error) {
	if err := r.Sent.faults.Err(); err != nil {
		var none R
		return none, err
	}
	return client.Do(context.Background(), r.client, op, params, body, options...)
}

// Read is Call for an operation without a body.
func Read[P, R any](r *Request, op api.Op[P, api.None, R], params P, options ...client.CallOption) (R, error) {
	return Call(r, op, params, api.None{}, options...)
}

// All reads every page of a list that is short by nature, such as the roles.
func All[T any](r *Request, op api.Op[api.Paging, api.None, api.List[T]]) ([]T, error) {
	var items []T
	for page := 1; ; page++ {
		list, err := Read(r, op, api.Paging{Page: page, PerPage: api.MaxPerPage})
		if items = append(items, list.Items...); err != nil || page >= list.TotalPages {
			return items, err
		}
	}
}

// Everywhere returns the request with no site named, if the user is a system
// admin, so that calls reach the records of every site and of none.
func (r *Request) Everywhere() *Request {
	if !r.SystemAdmin() {
		return r
	}
	unbound := *r
	unbound.client = r.client.With(client.WithSiteID(""))
	return &unbound
}

// Listing returns the request that a list is read with: Everywhere if its
// address asks for all sites.
func (r *Request) Listing() *Request {
	if r.Query("sites") == "all" {
		return r.Everywhere()
	}
	return r
}

// Param returns a parameter of the route.
func (r *Request) Param(name string) string {
	text := strings.Clone(r.http.Params(name))
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}

// ID returns the route's id parameter.
func (r *Request) ID() api.ByID { return api.ByID{ID: r.Param("id")} }

// Query returns a parameter of the screen's address.
func (r *Request) Query(name string) string { return r.page.Query().Get(name) }

// Paging returns the page of a list that the address asks for.
func (r *Request) Paging() api.Paging {
	page, _ := strconv.Atoi(r.Query("page")) // anything else is the first
	return api.Paging{Page: min(max(page, 1), 1_000_000), PerPage: api.DefaultPerPage}
}

// Address returns the screen's address, with no dialog open.
func (r *Request) Address() string { return r.With("page", r.Query("page")) }

// With returns the screen's address with one parameter changed, and from its first page.
func (r *Request) With(name, value string) string {
	query := r.page.Query()
	query.Del("dialog")
	query.Del("page")
	if query.Del(name); value != "" {
		query.Set(name, value)
	}
	return (&url.URL{Path: r.page.Path, RawQuery: query.Encode()}).String()
}

// Opening returns the screen's address with a dialog open, for a browser without scripts.
func (r *Request) Opening(dialog string) string {
	query := r.page.Query()
	query.Set("dialog", dialog)
	return (&url.URL{Path: r.page.Path, RawQuery: query.Encode()}).String()
}

// MoveTo gives the reply to a form the address of another screen, so that
// reloading it reads that screen and does not post again.
func (r *Request) MoveTo(address string) { r.page = &url.URL{Path: address} }

// Redirect sends the browser on.
func (r *Request) Redirect(address string) error {
	return r.http.Redirect(address, http.StatusSeeOther)
}

// Done sends the browser to a screen, which says what was done. The notice
// travels in a cookie, so it must hold no secret.
func (r *Request) Done(address, format string, args ...any) error {
	r.setNotice(fmt.Sprintf(format, args...))
	return r.Redirect(address)
}

// Back is Done for the screen that the form was on.
func (r *Request) Back(format string, args ...any) error { return r.Done(r.Address(), format, args...) }

// Path returns the address of a screen, with each segment escaped.
func Path(segments ...string) string {
	address := Base
	for _, segment := range segments {
		address += "/" + url.PathEscape(segment)
	}
	return address
}

// Local returns address if it lies within the console, and else the console's start.
func Local(address string) string {
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "" || u.Host != "" || !strings.HasPrefix(path.Clean(u.Path)+"/", Base+"/") {
		return Base
	}
	return (&url.URL{Path: path.Clean(u.Path), RawQuery: u.Query().Encode()}).String()
}
