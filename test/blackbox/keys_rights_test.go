package blackbox_test

import (
	"net/http"
	"strconv"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func ruleOn(effect, resource string, actions ...string) harness.Object {
	return harness.Object{"effect": effect, "actions": actions, "resources": []string{resource}}
}

func TestALevelAloneIsWrittenOutAndAKeyWithNoRightsHasNone(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	s.NewKey(nil).Get("/posts").WantError(http.StatusForbidden, api.CodeInvalidScope)

	reader := s.NewKey(harness.Object{"permission": "read"})
	reader.Get("/posts").Want(http.StatusOK)
	reader.Post("/posts", harness.Object{"title": "No"}).Want(http.StatusForbidden)
	s.Admin.Patch(keyPath(reader), harness.Object{"scopes": []string{"posts:write"}}).Want(http.StatusOK).WantFields("permission", `"Read"`)
	reader.Post("/posts", harness.Object{"title": "No"}).Want(http.StatusForbidden).WantFields("error.details.rule", `"permission Read"`)
	s.Admin.Patch(keyPath(reader), harness.Object{"grants": []string{}, "scopes": nil}).Want(http.StatusOK)
	reader.Get("/posts").Want(http.StatusForbidden)
}

func TestAWildcardNeverLiftsAKeyToManagement(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	key := s.NewKey(harness.Object{"grants": []harness.Object{everything("allow", "*")}, "rights": []harness.Object{{"endpoint": "*", "methods": []string{"*"}}}})
	key.Get("/me").WantFields("permission", `"Write"`)
	for _, path := range []string{"/api-keys", "/webhooks", "/users", "/roles", "/backups", "/activity", "/sites"} {
		key.Get(path).WantError(http.StatusForbidden, api.CodeForbidden)
	}
	s.Admin.Get("/sites").WantError(http.StatusForbidden, api.CodeForbidden)
}

func TestScopesRightsAndGrantsAddUpAndExplainAgreesWithEveryRoute(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	open, secret := s.Publish("Open"), s.Publish("Secret")
	key := s.NewKey(harness.Object{
		"scopes": []string{"media:read"}, "rights": []harness.Object{{"endpoint": "/api/v1/posts", "methods": []string{"get"}}},
		"grants": []harness.Object{ruleOn("deny", "workspace:"+s.Slug+":content:posts:sec*", "content.*")},
	})
	key.Get("/media").Want(http.StatusOK)
	for _, route := range []string{"/posts", "/workspaces/" + s.Slug + "/content/posts"} {
		key.Get(route).Want(http.StatusOK).WantFields("total", "1")
		key.Get(route + "/" + open).Want(http.StatusOK)
		if hidden := key.Get(route + "/" + secret); hidden.Status != http.StatusForbidden && hidden.Status != http.StatusNotFound {
			t.Errorf("the deny does not hold: %s", hidden)
		}
	}

	explain := func(action, resource string) *harness.Reply {
		return s.Admin.Post(keyPath(key)+"/explain", harness.Object{"action": action, "resource": resource})
	}
	explain("content.read", "content:posts:open").Want(http.StatusOK).WantFields("allowed", "true", "rule", `"rights[0]"`)
	explain("content.read", "content:posts:secret").WantFields("allowed", "false", "rule", `"grants[0]"`)
	explain("media.read", "media:*").WantFields("allowed", "true", "rule", `"scope media:read"`)
	explain("media.read", "workspace:elsewhere:media:*").WantFields("allowed", "false", "rule", `"site_id"`)
	explain("content.reed", "post:1").WantInvalid("action", "resource")
	s.Admin.Post(keyPath(key)+"/block", nil).Want(http.StatusOK)
	explain("media.read", "media:*").WantFields("allowed", "false", "rule", `"status Blocked"`)
}

func TestEachCreatorHasAHighestKeyOnCreateUpdateAndRotation(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	levels := api.Permission("").Values()
	for _, creator := range []struct {
		*harness.Client
		highest int
	}{
		{s.Master, 3}, {s.NewUser("system admin").Client, 3}, {s.NewUser("Site Owner").Client, 2}, {s.NewUser("site_admin").Client, 1}, {s.Admin, 1},
		{s.NewUser(s.NewRole(everything("allow", "*"))).Client, 0},
	} {
		creator.Get("/me").WantFields("highest_key", strconv.Quote(levels[creator.highest]))
		for i, level := range levels {
			want := http.StatusOK
			if i > creator.highest {
				want = http.StatusForbidden
			}
			existing, lowest := keyPath(s.NewKey(harness.Object{"permission": level})), keyPath(s.NewKey(nil))
			creator.Post("/api-keys", harness.Object{"name": "a", "site_id": s.ID, "permission": level}).Want(want)
			creator.Patch(lowest, harness.Object{"permission": level}).Want(want)
			creator.Patch(existing, harness.Object{"name": "b"}).Want(want)
			creator.Post(existing+"/rotate", nil).Want(want)
			creator.Post(existing+"/unblock", nil).Want(want)
		}
	}
	s.NewUser("editor").Post("/api-keys", harness.Object{"name": "a"}).Want(http.StatusForbidden)
	s.Admin.Post(keyPath(s.NewKey(harness.Object{"permission": "Admin"}))+"/revoke", nil).Want(http.StatusOK)
	s.Admin.Post(keyPath(s.NewKey(harness.Object{"permission": "Master"}))+"/revoke", nil).Want(http.StatusForbidden)
}

func TestNobodyHandsOutARightTheyLack(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	readPosts, notSecret := ruleOn("allow", "content:posts:*", "content.read"), ruleOn("deny", "content:posts:secret", "content.read")
	manager := s.NewKey(harness.Object{"permission": "Admin", "grants": []harness.Object{
		ruleOn("allow", "*", "tokens.*", "roles.*", "users.*"), readPosts, notSecret,
	}})
	held, lacked := []harness.Object{readPosts, notSecret}, []harness.Object{readPosts}

	key := manager.Post("/api-keys", harness.Object{"name": "a", "grants": held}).Want(http.StatusOK).Text("id")
	role := manager.Post("/roles", harness.Object{"name": "Reader", "grants": held}).Want(http.StatusCreated).Text("id")
	user := manager.Post("/users", harness.Object{"email": harness.NewEmail(), "role": role}).Want(http.StatusCreated).Text("id")
	for _, refused := range []*harness.Reply{
		manager.Post("/api-keys", harness.Object{"name": "a", "scopes": []string{"members:read"}}),
		manager.Post("/api-keys", harness.Object{"name": "a", "permission": "Read"}),
		manager.Patch("/api-keys/"+key, harness.Object{"grants": lacked}),
		manager.Post(keyPath(s.API)+"/rotate", nil),
		manager.Post("/roles", harness.Object{"name": "Wider", "grants": lacked}),
		manager.Patch("/roles/"+role, harness.Object{"grants": lacked}),
		manager.Post("/users", harness.Object{"email": harness.NewEmail(), "role": "viewer"}),
		manager.Patch("/users/"+user, harness.Object{"role": "editor"}),
		s.Admin.Post("/users", harness.Object{"email": harness.NewEmail(), "role": "site_owner"}),
		s.Admin.Post("/users", harness.Object{"email": harness.NewEmail(), "role": "system_admin"}),
		s.Admin.Post("/api-keys", harness.Object{"name": "a", "site_id": nil}),
		s.Admin.Patch("/api-keys/"+key, harness.Object{"site_id": nil}),
	} {
		refused.WantError(http.StatusForbidden, api.CodeForbidden)
	}
}

func TestARightToOneKeyReachesNoOther(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	own := s.NewKey(nil)
	keeper := s.NewKey(harness.Object{"permission": "Admin", "grants": []harness.Object{ruleOn("allow", "tokens:"+own.KeyID, "tokens.*")}})
	keeper.Get("/api-keys").Want(http.StatusOK).WantFields("total", "1", "items.0.id", strconv.Quote(own.KeyID))
	keeper.Post(keyPath(own)+"/rotate", nil).Want(http.StatusOK)
	keeper.Post(keyPath(s.API)+"/revoke", nil).Want(http.StatusForbidden)
	keeper.Post("/api-keys", harness.Object{"name": "another"}).Want(http.StatusForbidden)
}

func TestAKeyBoundToNoSiteNamesOneAndABoundKeyReachesOnlyItsOwn(t *testing.T) {
	t.Parallel()
	s, other := harness.NewSite(t), harness.NewSite(t)
	s.Publish("Here")
	roaming := s.NewKey(harness.Object{"site_id": nil, "scopes": []string{"posts:read"}})
	roaming.Get("/posts").WantInvalid("site_id")
	roaming.Get("/me").Want(http.StatusOK).WantFields("site", "null")
	roaming.Get("/posts?site_id="+s.ID).Want(http.StatusOK).WantFields("total", "1")
	roaming.Get("/workspaces/"+other.Slug+"/posts").Want(http.StatusOK).WantFields("total", "0")
	roaming.Get("/workspaces/" + other.Slug + "/posts?site_id=" + s.ID).Want(http.StatusNotFound)
	s.Admin.Get(keyPath(roaming)).Want(http.StatusNotFound)

	s.Master.Patch(keyPath(roaming), harness.Object{"site_id": s.ID}).Want(http.StatusOK)
	roaming.Get("/posts").Want(http.StatusOK).WantFields("total", "1")
	roaming.Get("/posts?site_id=" + other.ID).Want(http.StatusNotFound)
	s.Admin.Patch(keyPath(roaming), harness.Object{"site_id": other.ID}).Want(http.StatusNotFound)

	boundMaster := s.NewKey(harness.Object{"permission": "Master"})
	boundMaster.Get("/sites").Want(http.StatusOK).WantFields("total", "1")
	boundMaster.Delete("/sites/" + other.ID).Want(http.StatusNotFound)
	boundMaster.Patch("/plans/pro", harness.Object{}).Want(http.StatusForbidden)
}
