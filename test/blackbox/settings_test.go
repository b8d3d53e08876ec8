package blackbox_test

import (
	"bytes"
	"maps"
	"net/http"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestSettingsStartAtTheirDefaultsAndReturnToThemOnNull(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	read := s.API.Get("/site-settings").Want(http.StatusOK)
	initial, site := harness.Decode[api.SiteSettings](read), harness.Call(s.API, api.GetCurrentSite, api.None{}, api.None{})
	if initial.TenantID != s.ID || initial.SiteName != site.Name || initial.MembersEnabled || !initial.CommentsEnabled || site.Slug != s.Slug || site.CreatedAt.Year() < 2020 {
		t.Errorf("got %s and %+v", read, site)
	}
	if same := s.API.Patch("/site-settings", read.Body).Want(http.StatusOK); !bytes.Equal(same.Body, read.Body) {
		t.Errorf("sending the settings back gave %s", same)
	}

	careful := s.API.WithHeader("If-Match", read.Header.Get("ETag"))
	changes := harness.Object{"site_name": "Notes", "comments_enabled": false, "domain": "блог.example", "theme": "dark", "locale": "pt_br", "site_logo": "/logo.png"}
	careful.Patch("/site-settings", changes).Want(http.StatusOK)
	careful.Patch("/site-settings", harness.Object{"theme": "stale"}).WantError(http.StatusPreconditionFailed, api.CodePreconditionFailed)
	me, post := s.WithScopes("sites:read").Get("/sites/me").Want(http.StatusOK), s.API.Post("/posts", harness.Object{"title": "Olá"})
	if me.Text("domain") != "блог.example" || me.Text("theme") != "dark" || me.Text("locale") != "pt-BR" || post.Text("locale") != "pt-BR" {
		t.Errorf("got %s and %s", me, post)
	}

	for field := range changes {
		changes[field] = nil
	}
	cleared := harness.Decode[api.SiteSettings](s.API.Patch("/site-settings", changes).Want(http.StatusOK))
	if cleared.SiteName != site.Name || !cleared.CommentsEnabled || cleared.Domain != nil || cleared.Theme != "default" || cleared.Locale != "en" || cleared.SiteLogo != nil {
		t.Errorf("got %+v", cleared)
	}
	s.API.Patch("/site-settings", harness.Object{
		"site_logo": "javascript:alert(1)", "domain": "https://example.com/", "locale": "English!", "secrets": harness.Object{"": "x"}, "sitename": "x",
	}).WantInvalid("site_logo", "domain", "locale", "secrets", "sitename")
}

func TestSecretsAreSetByNameEncryptedAndNeverShown(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	db := s.Deployment.DB(t, api.Content)
	sealed := func() (value []byte) {
		if err := db.QueryRow(t.Context(), `SELECT sealed FROM site_secrets WHERE site_id = $1 AND name = 'mail'`, s.ID).Scan(&value); err != nil {
			t.Fatal(err)
		}
		return value
	}
	set := func(c *harness.Client, secrets any, want ...string) {
		t.Helper()
		shown := map[string]string{}
		for _, name := range want {
			shown[name] = api.Redacted
		}
		if reply := c.Patch("/site-settings", harness.Object{"secrets": secrets}).Want(http.StatusOK); !maps.Equal(harness.Field[map[string]string](reply, "secrets"), shown) {
			t.Errorf("setting %v gave %s", secrets, reply)
		}
	}

	set(s.API, harness.Object{"mail": "hunter2", "pay": "other"}, "mail", "pay")
	before := sealed()
	set(s.API, harness.Object{"mail": api.Redacted, "never_set": api.Redacted, "pay": nil}, "mail")
	if after := sealed(); !bytes.Equal(after, before) || bytes.Contains(after, []byte("hunter2")) {
		t.Errorf("%q became %q", before, after)
	}
	set(s.WithScopes("site-settings:write"), harness.Object{"blind": "x"}, "blind")
	set(s.API, nil)
}

func TestAGrantOnSettingsFieldsJudgesOnlyWhatChanges(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	s.API.Patch("/site-settings", harness.Object{"secrets": harness.Object{"mail": "x"}}).Want(http.StatusOK)
	designer := s.WithGrants(api.Grant{Effect: api.Allow, Actions: []string{"settings.*"}, Resources: []string{"*"}, Fields: []string{"theme"}})
	all := harness.Decode[harness.Object](designer.Get("/site-settings"))
	all["theme"] = "dark"
	designer.Patch("/site-settings", all).Want(http.StatusOK)
	designer.Patch("/site-settings", harness.Object{"site_name": "Mine"}).WantError(http.StatusForbidden, api.CodeForbidden)
	designer.Patch("/site-settings", harness.Object{"secrets": harness.Object{"mail": "mine"}}).WantError(http.StatusForbidden, api.CodeForbidden)
}
