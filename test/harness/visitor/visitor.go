// Package visitor uses the console as a browser without scripts does: it keeps
// cookies, follows redirects, and submits the forms that a page holds.
package visitor

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"
	"testing"

	"golang.org/x/net/html"

	"github.com/quoin-cms/quoin/test/harness"
)

// Visitor is one browser.
type Visitor struct {
	// URL is the gateway's. A test may change it between requests.
	URL string
	// Header is sent with every request.
	Header http.Header
	// Cookies lists every cookie that was set, in order.
	Cookies []*http.Cookie

	tb   testing.TB
	http *http.Client
}

// New returns a visitor with no cookies.
func New(tb testing.TB, gatewayURL string) *Visitor {
	v := &Visitor{URL: gatewayURL, Header: http.Header{}, tb: tb, http: harness.NewClient(tb, gatewayURL, "").HTTP()}
	var err error
	v.http.Jar, err = cookiejar.New(nil)
	v.must(err)
	return v
}

// SignedIn returns a visitor who has signed in as a new user of the site.
func SignedIn(tb testing.TB, s *harness.Site, role string) *Visitor {
	tb.Helper()
	email, user := harness.NewEmail(), harness.Object{"password": harness.Password, "role": role}
	if user["email"] = email; role != "system_admin" {
		user["site_id"] = s.ID
	}
	s.Master.Post("/users", user).Want(http.StatusCreated)
	v := New(tb, s.Master.URL)
	page := v.Open("/admin/sign-in").Form("sign-in").Set("email", email).Set("password", harness.Password).Submit().Want(http.StatusOK)
	page.Form("switch-site").Set("site", s.ID).Submit().Want(http.StatusOK)
	return v
}

func (v *Visitor) must(err error) {
	v.tb.Helper()
	if err != nil {
		v.tb.Fatal(err)
	}
}

// Open reads a path.
func (v *Visitor) Open(path string) *Page {
	v.tb.Helper()
	return v.Send(http.MethodGet, path, "", nil)
}

// Send makes a request, and follows redirects that stay on the gateway.
func (v *Visitor) Send(method, path, contentType string, body io.Reader) *Page {
	v.tb.Helper()
	request, err := http.NewRequestWithContext(v.tb.Context(), method, v.URL+path, body)
	v.must(err)
	if request.Header = v.Header.Clone(); contentType != "" {
		request.Header.Set("Content-Type", contentType)
	}
	response, err := v.http.Do(request)
	v.must(err)
	defer response.Body.Close()
	source, err := io.ReadAll(response.Body)
	v.must(err)
	v.Cookies = append(v.Cookies, response.Cookies()...)
	if next := response.Header.Get("Location"); strings.HasPrefix(next, "/") && !strings.HasPrefix(next, "//") {
		return v.Open(next)
	}
	page := &Page{Status: response.StatusCode, Header: response.Header, Address: request.URL, Source: string(source), visitor: v}
	page.Root, err = html.Parse(strings.NewReader(page.Source))
	v.must(err)
	return page
}

// Page is where a request ended up.
type Page struct {
	Status  int
	Header  http.Header
	Address *url.URL
	Source  string
	Root    *html.Node

	visitor *Visitor
}

// Want checks the status, and that the page's main part shows each text.
func (p *Page) Want(status int, texts ...string) *Page {
	p.visitor.tb.Helper()
	if p.Status != status {
		p.visitor.tb.Fatalf("%s answered %d, want %d: %.1500s", p.Address, p.Status, status, p.Text("main"))
	}
	for _, text := range texts {
		if !strings.Contains(p.Text("main"), text) {
			p.visitor.tb.Fatalf("%s does not show %q: %.1500s", p.Address, text, p.Text("main"))
		}
	}
	return p
}

// Find returns the element with an id, or nil.
func (p *Page) Find(id string) *html.Node {
	for node := range p.Root.Descendants() {
		if value, _ := Attribute(node, "id"); value == id {
			return node
		}
	}
	return nil
}

// Text returns the words in the element with an id, or "" if there is none.
func (p *Page) Text(id string) string { return strings.Join(strings.Fields(text(p.Find(id))), " ") }

func text(parent *html.Node) string {
	if parent == nil {
		return ""
	}
	var all strings.Builder
	for node := range parent.Descendants() {
		if node.Type == html.TextNode {
			all.WriteString(node.Data)
		}
	}
	return all.String()
}

// Attribute returns an attribute's value, and whether the element has it.
func Attribute(node *html.Node, name string) (string, bool) {
	for _, attribute := range node.Attr {
		if attribute.Key == name {
			return attribute.Val, true
		}
	}
	return "", false
}
