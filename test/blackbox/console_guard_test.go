package blackbox_test

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
	"github.com/quoin-cms/quoin/test/harness/visitor"
)

var consoleSections = []string{
	"", "/content/posts", "/content/posts/_new", "/media", "/comments", "/members", "/trash", "/api-keys", "/webhooks",
	"/settings", "/backups", "/users", "/roles", "/sites", "/activity", "/status", "/profile",
}

func keysNamed(s *harness.Site, name string) (keys []api.Key) {
	for _, key := range harness.Call(s.Admin, api.ListKeys, api.KeyQuery{}, api.None{}).Items {
		if key.Name == name {
			keys = append(keys, key)
		}
	}
	return keys
}

func TestConsoleLeadsAStrangerToSignInAndThenBack(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	user := s.NewUser(api.RoleSiteOwner)
	for _, path := range []string{"/", "/admin", "/admin/api-keys/key_1", "/admin/nowhere"} {
		if page := visitor.New(t, s.Master.URL).Open(path); page.Address.Path != "/admin/sign-in" {
			t.Errorf("%s led to %s", path, page.Address)
		}
	}

	page := visitor.New(t, s.Master.URL).Open("/admin/api-keys?status=Blocked")
	page = page.Form("sign-in").Set("email", user.Email).Set("password", "not the password").Submit().Want(http.StatusUnauthorized)
	if strings.Contains(page.Source, "not the password") {
		t.Error("the page repeats the password")
	}
	if got := page.Form("sign-in").Set("password", harness.Password).Submit().Want(http.StatusOK).Address.RequestURI(); got != "/admin/api-keys?status=Blocked" {
		t.Errorf("signing in led to %s", got)
	}

	page = visitor.New(t, s.Master.URL).Open("/admin/sign-in?next=//elsewhere.invalid/admin")
	if got := page.Form("sign-in").Set("email", user.Email).Set("password", harness.Password).Submit().Want(http.StatusOK).Address.Path; got != "/admin" {
		t.Errorf("a next address on another host led to %s", got)
	}
}

func TestConsoleCookiesAreHiddenFromScriptsAndEndAtSignOut(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	v := visitor.SignedIn(t, s, api.RoleViewer)
	var session *harness.Client
	for _, cookie := range v.Cookies {
		if !cookie.HttpOnly || cookie.SameSite != http.SameSiteLaxMode || cookie.Path != "/admin" {
			t.Errorf("cookie %s is set as %s", cookie.Name, cookie.Raw)
		}
		if cookie.Name == "quoin_session" {
			session = s.Anonymous.WithKey(cookie.Value)
		}
	}
	session.Get("/me").Want(http.StatusOK)
	page := v.Open("/admin")
	if strings.Contains(page.Source, session.Key) {
		t.Error("the page holds the session's token")
	}
	page.Form("sign-out").Submit().Want(http.StatusOK, "You are signed out")
	session.Get("/me").Want(http.StatusUnauthorized)

	// Neither the old token nor an API key stands in for a session.
	for _, token := range []string{session.Key, s.Admin.Key} {
		stale := s.Anonymous.WithHeader("Cookie", "quoin_session="+token).Do(harness.Request{Path: "/admin"})
		if got := stale.Want(http.StatusSeeOther).Header.Get("Location"); got != "/admin/sign-in" {
			t.Errorf("the cookie led to %s", got)
		}
	}
}

func TestConsoleRefusesFormsFromElsewhere(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	v, other := visitor.SignedIn(t, s, api.RoleSiteOwner), visitor.SignedIn(t, s, api.RoleSiteOwner)
	form := func() *visitor.Form { return v.Open("/admin/api-keys").Form("create").Set("name", "Forged") }

	form().Set("_csrf").Submit().Want(http.StatusForbidden, "nothing was changed")
	form().Set("_csrf", other.Open("/admin").Form("sign-out").Values.Get("_csrf")).Submit().Want(http.StatusForbidden)
	for name, value := range map[string]string{"Origin": "https://elsewhere.invalid", "Sec-Fetch-Site": "same-site"} {
		v.Header = http.Header{name: {value}}
		form().Submit().Want(http.StatusForbidden)
	}
	v.Header = http.Header{"Origin": {v.URL}}
	v.Open("/admin/media").Form("upload").Set("_csrf").Upload(visitor.File{Name: "a.txt", Content: []byte("a")}).Want(http.StatusForbidden)
	visitor.New(t, v.URL).Open("/admin/sign-in").Form("sign-in").Set("_csrf").Submit().Want(http.StatusForbidden)
	if keys, files := keysNamed(s, "Forged"), s.API.Get("/media").Int("total"); len(keys)+files != 0 {
		t.Errorf("refused forms made %d keys and %d files", len(keys), files)
	}
	form().Submit().Want(http.StatusOK, "only time it is shown")
}

func TestConsolePagesHoldNothingInlineOrFromAnotherHost(t *testing.T) {
	t.Parallel()
	v := visitor.SignedIn(t, harness.NewSite(t), api.RoleSystemAdmin)
	loaded := map[string]bool{}
	for _, section := range append([]string{"/sign-in", "/setup", "/nowhere"}, consoleSections...) {
		page := v.Open("/admin" + section)
		if section != "/nowhere" {
			page.Want(http.StatusOK)
		}
		policy := page.Header.Get("Content-Security-Policy")
		if !strings.HasPrefix(policy, "default-src 'self';") || !strings.Contains(policy, "frame-ancestors 'none'") || strings.Contains(policy, "unsafe") {
			t.Errorf("%s has the policy %q", section, policy)
		}
		if got := page.Header.Get("Cache-Control"); got != "no-store" {
			t.Errorf("%s may be cached: %q", section, got)
		}
		for node := range page.Root.Descendants() {
			if node.FirstChild != nil && (node.Data == "style" || node.Data == "script") {
				t.Errorf("%s has an inline %s", section, node.Data)
			}
			for _, a := range node.Attr {
				address := a.Key == "src" || a.Key == "href" || a.Key == "action"
				if a.Key == "style" || strings.HasPrefix(a.Key, "on") || address && !regexp.MustCompile("^(#|/[a-z])").MatchString(a.Val) {
					t.Errorf("%s has <%s %s=%q>", section, node.Data, a.Key, a.Val)
				}
				if file, _, _ := strings.Cut(a.Val, "#"); address && strings.HasPrefix(file, "/admin/assets/") {
					loaded[file] = true
				}
			}
		}
	}
	if len(loaded) < 3 {
		t.Fatalf("the pages load only %v", loaded)
	}
	for file := range loaded {
		source := strings.ReplaceAll(visitor.New(t, v.URL).Open(file).Want(http.StatusOK).Source, "http://www.w3.org/2000/svg", "")
		if source == "" || strings.Contains(source, "://") {
			t.Errorf("%s is empty or names another host", file)
		}
	}
}

func TestConsoleLeavesRightsToTheServices(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	post := s.Publish("Kept")
	viewer := visitor.SignedIn(t, s, api.RoleViewer)

	menu := viewer.Open("/admin").Want(http.StatusOK).Text("menu")
	for label, offered := range map[string]bool{"Entries": true, "Media": true, "API Keys": false, "Webhooks": false, "Users": false, "Sites": false} {
		if strings.Contains(menu, label) != offered {
			t.Errorf("a viewer's menu is %q: %s offered should be %v", menu, label, offered)
		}
	}
	for _, section := range []string{"api-keys", "api-keys/" + s.API.KeyID, "webhooks", "users", "roles", "sites", "backups", "activity", "members", "trash"} {
		viewer.Open("/admin/"+section).Want(http.StatusForbidden, "Not allowed")
	}
	entry := viewer.Open("/admin/content/posts/"+post).Want(http.StatusOK, "Kept")
	if entry.Find("delete-form") != nil || strings.Contains(entry.Text("entry-form"), "Save") {
		t.Error("a viewer is offered changes")
	}

	// The viewer's own valid form, aimed at actions that the page does not offer.
	for _, action := range []string{"content/posts/" + post, "content/posts/" + post + "/delete", "api-keys", "api-keys/" + s.API.KeyID + "/revoke", "settings"} {
		form := entry.Form("entry").Set("title", "Changed").Set("name", "Mine").Set("preset", "full").Set("site_name", "Mine")
		form.Action = "/admin/" + action
		form.Submit().Want(http.StatusForbidden)
	}
	if got := s.API.Get("/posts/" + post).Want(http.StatusOK).Text("title"); got != "Kept" {
		t.Errorf("the title is now %q", got)
	}

	owner, elsewhere := visitor.SignedIn(t, s, api.RoleSiteOwner), harness.NewSite(t)
	owner.Open("/admin/api-keys/" + elsewhere.API.KeyID).Want(http.StatusNotFound)
	owner.Open("/admin/api-keys").Form("create").Set("name", "Stray").Set("_site", elsewhere.ID).Submit().Want(http.StatusNotFound)
}

func TestConsoleFormActsOnTheSiteItWasShownFor(t *testing.T) {
	t.Parallel()
	first, second := harness.NewSite(t), harness.NewSite(t)
	v := visitor.SignedIn(t, first, api.RoleSystemAdmin)
	form := v.Open("/admin/api-keys").Form("create").Set("name", "From the first tab")

	switched := v.Open("/admin/api-keys/"+first.API.KeyID).Form("switch-site").Set("site", second.ID).Submit().Want(http.StatusOK)
	if switched.Address.Path != "/admin/api-keys" || !strings.Contains(switched.Source, second.API.KeyID) {
		t.Errorf("switching led to %s, without the second site's keys", switched.Address)
	}
	form.Submit().Want(http.StatusOK)
	if len(keysNamed(first, "From the first tab")) != 1 {
		t.Error("the key is not on the site that its form showed")
	}
}

func TestConsoleRefusesAnOversizeOrBrokenForm(t *testing.T) {
	t.Parallel()
	v := visitor.New(t, harness.Shared(t).URL)
	v.Open("/admin/sign-in").Form("sign-in").Set("email", strings.Repeat("a", 100<<10)).Submit().Want(http.StatusRequestEntityTooLarge, "64 KiB")
	v.Send(http.MethodPost, "/admin/sign-in", "application/x-www-form-urlencoded", strings.NewReader("a=%zz")).Want(http.StatusUnprocessableEntity)
}
