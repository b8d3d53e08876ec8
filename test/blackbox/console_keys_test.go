package blackbox_test

import (
	"net/http"
	"net/url"
	"reflect"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
	"github.com/quoin-cms/quoin/test/harness/visitor"
)

func shownSecret(page *visitor.Page) string { return strings.TrimSuffix(page.Text("secret"), "Copy") }

func TestConsoleShowsAKeyOnceHoweverOftenItsFormIsSent(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	v := visitor.SignedIn(t, s, api.RoleSiteOwner)
	form := v.Open("/admin/api-keys").Form("create").Set("name", "Once").Set("preset", "publish").Set("expires_at", "2099-03-04")
	secret := shownSecret(form.Submit().Want(http.StatusOK))
	s.Anonymous.WithKey(secret).Post("/posts", harness.Object{"title": "Through the preset"}).Want(http.StatusCreated)

	again := form.Submit().Want(http.StatusOK, "already shown")
	keys := keysNamed(s, "Once")
	if len(keys) != 1 || keys[0].ExpiresAt.String() != "2099-03-05T00:00:00.000Z" {
		t.Fatalf("the keys are %+v", keys)
	}
	rotation := v.Open("/admin/api-keys/" + keys[0].ID).Form("rotate")
	rotated := shownSecret(rotation.Submit().Want(http.StatusOK))
	rotation.Submit().Want(http.StatusOK, "already shown")
	s.Anonymous.WithKey(rotated).Get("/me").Want(http.StatusOK)

	traces := again.Source + s.Deployment.Logs()
	for _, cookie := range v.Cookies {
		traces += cookie.Value
	}
	if strings.Contains(traces, secret) || strings.Contains(traces, rotated) {
		t.Error("a key is in a later page, a cookie or the log")
	}
}

func TestConsoleKeepsInputAndPutsEachErrorBesideItsField(t *testing.T) {
	t.Parallel()
	v := visitor.SignedIn(t, harness.NewSite(t), api.RoleSiteOwner)
	for _, c := range []struct{ field, value, want string }{
		{"grants", "[\r\n  {\"effect\" \"allow\"}]", "line 2, column 13"},
		{"grants", `[{"effect": "allow", "actions": ["content.raed"], "resources": ["*"]}]`, "grants[0].actions"},
		{"grants", `[{"efect": "allow"}]`, "grants[0].efect"},
		{"expires_at", "03/04/2099", "ambiguous"},
		{"allowed_ips", "10.0.0.0/99", "allowed_ips[0]"},
		{"rate_limit_per_minute", "many", "whole number"},
		{"name", strings.Repeat("n", 201), "200"},
	} {
		form := v.Open("/admin/api-keys").Form("create").Set("name", "Kept").Set("scopes", "media:read").Set("active").Set(c.field, c.value)
		page := form.Submit().Want(http.StatusUnprocessableEntity)
		if got := page.Text("create-" + c.field + "-notes"); !strings.Contains(got, c.want) {
			t.Errorf("beside %s is %q, want %q", c.field, got, c.want)
		}
		if _, open := visitor.Attribute(page.Find("create"), "open"); !open {
			t.Errorf("the dialog is closed after an error in %s", c.field)
		}
		for _, name := range []string{"name", "scopes", "active", c.field} {
			if got := page.Form("create").Values[name]; !reflect.DeepEqual(got, form.Values[name]) {
				t.Errorf("%s came back as %q, want %q", name, got, form.Values[name])
			}
		}
	}
}

func TestConsoleEditsOnlyThePartOfAKeyThatWasTouched(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	key := s.NewKey(harness.Object{
		"expires_at": "2099-03-04T05:06:07Z", "description": "two\nlines", "allowed_ips": []string{"127.0.0.0/8"},
		"rights": []harness.Object{{"endpoint": "/v1/posts", "methods": []string{"*"}}},
		"grants": []harness.Object{{"effect": "deny", "actions": []string{"content.delete"}, "resources": []string{"*"}}},
	})
	read := func() api.Key { return harness.Call(s.Admin, api.GetKey, api.ByID{ID: key.KeyID}, api.None{}) }
	before := read()
	v := visitor.SignedIn(t, s, api.RoleSystemAdmin)
	page := v.Open("/admin/api-keys/"+key.KeyID).Form("edit").Set("name", "Renamed").Submit().Want(http.StatusOK, "The key is saved")
	after := read()
	if before.Name, before.UpdatedAt = "Renamed", after.UpdatedAt; !reflect.DeepEqual(before, after) {
		t.Errorf("renaming changed more:\n%+v\n%+v", before, after)
	}

	media := url.Values{"method": {"GET"}, "endpoint": {"/api/v1/media"}, "collection": {""}}.Encode()
	page = page.Form("edit").Set("rights", media).Submit().Want(http.StatusOK)
	key.Get("/media").Want(http.StatusOK)
	key.Get("/posts").Want(http.StatusForbidden)
	page.Form("explain").Set("action", "media.read").Set("resource", "media:*").Submit().Want(http.StatusOK, "Yes:", "rights[0]")
	page.Form("explain").Set("action", "content.delete").Submit().Want(http.StatusOK, "No:", "grants[0]")

	page = page.Form("block").Set("reason", "Unusual traffic").Submit().Want(http.StatusOK, "Unusual traffic")
	key.Get("/media").Want(http.StatusUnauthorized)
	page = page.Form("unblock").Submit().Want(http.StatusOK)
	key.Get("/media").Want(http.StatusOK)
	page.Form("delete").Submit().Want(http.StatusOK, "The key is deleted")
	key.Get("/media").Want(http.StatusUnauthorized)

	form := v.Open("/admin/api-keys").Form("create").Set("name", "Operator").Set("preset", "custom").Set("scopes").Set("permission", "Master").Set("unbound", "on")
	s.Anonymous.WithKey(shownSecret(form.Submit().Want(http.StatusOK))).Get("/sites").Want(http.StatusOK)
}

func TestConsoleChangesAWebhookAndKeepsItsHiddenHeaders(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	r := s.SubscribeWith(harness.NewReceiver(t), harness.Object{"headers": harness.Object{"X-Team": "web"}})
	page := visitor.SignedIn(t, s, api.RoleSiteAdmin).Open("/admin"+r.Path()).Want(http.StatusOK, "No deliveries yet")

	refused := page.Form("edit").Set("url", "ftp://example.com").Set("events").Submit().Want(http.StatusUnprocessableEntity)
	if refused.Text("edit-events-notes") == "" {
		t.Error("nothing is said beside the events")
	}
	form := page.Form("edit")
	page = form.Set("headers", form.Values.Get("headers")+"\r\nX-Stage: live").Set("retry_schedule", "60 600").Submit().Want(http.StatusOK, "After 60, 600 s")
	secret := shownSecret(page.Form("rotate").Submit().Want(http.StatusOK))
	page.Form("test").Submit().Want(http.StatusOK, "The receiver answered 200")
	if ping := r.Await(1)[0]; ping.Header.Get("X-Team") != "web" || ping.Header.Get("X-Stage") != "live" || ping.Verify(secret) != nil {
		t.Errorf("the ping came with %v", ping.Header)
	}

	page = page.Form("disable").Submit().Want(http.StatusOK, "Enable and send what was missed")
	s.Publish("Missed")
	s.AwaitDeliveries(r, api.DeliverySkipped, 1)
	page = page.Form("enable").Submit().Want(http.StatusOK).Form("replay").Submit().Want(http.StatusOK, "1 missed delivery is on the way")
	r.AwaitEvent(api.EventPostPublished)
	page.Form("delete").Submit().Want(http.StatusOK, "No webhooks yet")
}
