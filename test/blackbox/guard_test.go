package blackbox_test

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/internal/openapi"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

// These tests are made from the operation table, so a new operation is tried
// without anyone adding it. Each attempt names real records and sends the
// reference's example, so that nothing but its caller is wrong with it.

func TestOnlyTheseOperationsNeedNoKey(t *testing.T) {
	t.Parallel()
	var keyless []string
	for _, op := range api.Operations() {
		if op.Guard == api.GuardNone {
			keyless = append(keyless, op.ID)
		}
	}
	slices.Sort(keyless)
	want := strings.Fields(`auth.methods auth.oidc auth.setup auth.sign_in media.file
		members.signup members.unsubscribe members.unsubscribe_page openapi.get`)
	if !slices.Equal(keyless, want) {
		t.Errorf("open to anyone: %v\nmeant to be:    %v", keyless, want)
	}
}

func TestNoOperationSucceedsWithoutAKeyWithoutTheRightOrFromAnotherSite(t *testing.T) {
	t.Parallel()
	victim := newFurnishedSite(t)
	stranger := harness.NewSite(t).Admin
	powerless := victim.NewKey(harness.Object{"permission": "Admin", "grants": []harness.Object{everything("allow", "updates.check")}})
	belowManagement := victim.WithGrants(everything("allow", "*"))
	allBut := map[string]*harness.Client{}

	for _, op := range api.Operations() {
		if op.Guard == api.GuardNone {
			continue
		}
		path := victim.path(op.Path)
		refused := func(who string, c *harness.Client, method, path string, statuses ...int) {
			t.Helper()
			if reply := c.Do(harness.Request{Method: method, Path: path, Body: victim.body(op)}); !slices.Contains(statuses, reply.Status) {
				t.Errorf("%s, %s: want one of %v, but %s", op.ID, who, statuses, reply)
			}
		}
		refused("no key", victim.Anonymous, op.Method, api.BasePath+path, http.StatusUnauthorized)

		elsewhere := []string{"/workspaces/" + victim.Slug + path, path + "?site_id=" + victim.ID}
		if path != op.Path {
			elsewhere = append(elsewhere, path)
		}
		for _, path := range elsewhere {
			refused("another site's key", stranger, op.Method, api.BasePath+path, wantFromStranger(op)...)
		}
		if op.Guard == api.GuardSignedIn {
			continue
		}

		if allBut[op.Action] == nil {
			allBut[op.Action] = victim.NewKey(harness.Object{
				"permission": "Admin", "grants": []harness.Object{everything("allow", "*"), everything("deny", op.Action)},
			})
		}
		refused("every right but this one", allBut[op.Action], op.Method, api.BasePath+path, http.StatusForbidden)
		if op.Guard != api.GuardRights {
			refused("a * below Admin", belowManagement, op.Method, api.BasePath+path, http.StatusForbidden)
		}
		for _, spelling := range []string{"/api/v1" + path, "/v1" + path + "/", "/API" + strings.ToUpper(path), "/api/workspaces/" + victim.Slug + path} {
			refused("no rights", powerless, op.Method, spelling, http.StatusForbidden)
		}
		if op.Method == http.MethodGet {
			refused("no rights", powerless, http.MethodHead, api.BasePath+path, http.StatusForbidden)
		}
	}
}

func everything(effect, action string) harness.Object {
	return harness.Object{"effect": effect, "actions": []string{action}, "resources": []string{"*"}}
}

func wantFromStranger(op *api.Operation) []int {
	if op.Guard == api.GuardSystem {
		return []int{http.StatusForbidden, http.StatusNotFound}
	}
	return []int{http.StatusNotFound}
}

// furnishedSite has a record of every kind.
type furnishedSite struct {
	*harness.Site
	t        *testing.T
	document *openapi.Document
	receiver *harness.Receiver
	// known holds the value of the parameter that follows each path.
	known map[string]string
}

func newFurnishedSite(t *testing.T) *furnishedSite {
	s := &furnishedSite{Site: harness.NewSite(t), t: t, document: openapi.New()}
	create := func(path string, body harness.Object) string {
		return s.Admin.Post(path, body).Want(http.StatusCreated).Text("id")
	}
	s.receiver = s.Subscribe("post.published")
	s.receiver.Answer(http.StatusGone)
	post := s.Publish("A post")
	s.Admin.Post("/schemas", harness.Object{"name": "products"}).Want(http.StatusCreated)
	create("/content/products", harness.Object{"title": "A product"})
	s.Admin.Delete("/pages/" + create("/pages", harness.Object{"title": "In the trash"})).Want(http.StatusNoContent)
	create("/pages", harness.Object{"title": "A page"})
	create("/comments", harness.Object{"post_id": post, "author_name": "A reader", "body": "Hello."})
	create("/members", harness.Object{"email": "reader@example.com"})
	s.Admin.Do(harness.Request{
		Method: http.MethodPost, Path: api.BasePath + "/media", Header: http.Header{"Content-Type": {"multipart/form-data; boundary=b"}},
		Body: "--b\r\nContent-Disposition: form-data; name=\"file\"; filename=\"a.txt\"\r\n\r\nHello.\r\n--b--\r\n",
	}).Want(http.StatusCreated)
	create("/backups", harness.Object{})
	role := create("/roles", harness.Object{"name": "Reader", "grants": []harness.Object{everything("allow", "content.read")}})
	s.Master.Post("/users?site_id="+s.ID, harness.Object{"email": s.Slug + "@example.com", "password": "correct horse battery", "role": role}).Want(http.StatusCreated)
	harness.Eventually(t, "the 410 has left a notification", func() bool { return s.Admin.Get("/notifications").Int("total") > 0 })
	s.known = map[string]string{"/content": "products", "/schemas": "products", "/sites": s.ID, "/plans": "pro", "/roles": role}
	return s
}

// path fills each parameter with the first record of the list that it lies below.
func (s *furnishedSite) path(template string) string {
	var path string
	for segment := range strings.SplitSeq(template[1:], "/") {
		switch {
		case segment == "{n}":
			segment = "1"
		case segment[0] == '{':
			if s.known[path] == "" {
				s.known[path] = s.Admin.Get(path).Want(http.StatusOK).Text("items.0.id")
			}
			segment = s.known[path]
		}
		path += "/" + segment
	}
	return path
}

func (s *furnishedSite) body(op *api.Operation) any {
	described := s.document.Find(op).RequestBody
	if described == nil || op.Consumes != "" {
		return nil
	}
	var body harness.Object
	if err := json.Unmarshal(described.Content["application/json"].Example, &body); err != nil {
		s.t.Fatal(err)
	}
	if body["url"] != nil {
		body["url"] = s.receiver.URL
	}
	return body
}
