package blackbox_test

import (
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestANewSiteIsOnProAndItsSlugIsItsOwn(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	slug := s.Slug + "-two"
	created := s.Master.Post("/sites", harness.Object{"slug": strings.ToUpper(slug)}).Want(http.StatusCreated).WantFields("plan", `"pro"`, "slug", strconv.Quote(slug))
	s.Master.Patch("/sites/"+slug, s.Master.Get("/sites/"+slug).Want(http.StatusOK).Body).Want(http.StatusOK).WantFields("updated_at", strconv.Quote(created.Text("updated_at")))
	s.Master.Post("/sites", harness.Object{"slug": slug}).WantError(http.StatusConflict, api.CodeConflict)
	s.Master.Patch("/sites/"+s.ID, harness.Object{"slug": slug}).WantError(http.StatusConflict, api.CodeConflict)
	for _, wrong := range []string{"a b", "a:b", "a.b", "-a", "*", "me", "блог"} {
		s.Master.Post("/sites", harness.Object{"slug": wrong, "plan": "gold"}).WantInvalid("slug", "plan")
	}
	s.Master.Get("/plans").Want(http.StatusOK).WantFields("items.0.api_access", "false", "items.1.daily_quota", "10000", "items.1.max_rate_limit_per_minute", "100",
		"items.2.daily_quota", "100000", "items.2.max_rate_limit_per_minute", "1000", "items.3.daily_quota", "null", "items.3.max_rate_limit_per_minute", "10000000")
}

func TestARuleThatNamesAWorkspaceHoldsAfterItsSlugChanges(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	rules := []harness.Object{everything("allow", "*"), ruleOn("deny", "workspace:"+s.Slug+":members:*", "members.read")}
	key, user := s.NewKey(harness.Object{"grants": rules}), s.NewUser(s.NewRole(rules...))
	patterned := s.WithGrants(ruleOn("deny", "workspace:site-*:*", "members.read"))
	rename := harness.Object{"slug": "new-" + s.Slug}

	if err := s.Master.Patch("/sites/"+s.ID, rename).WantError(http.StatusConflict, api.CodeConflict); !strings.Contains(err.Message, patterned.KeyID) {
		t.Errorf("the key in the way is not named: %v", err)
	}
	s.Admin.Delete(keyPath(patterned)).Want(http.StatusNoContent)
	s.Master.Patch("/sites/"+s.ID, rename).Want(http.StatusOK)
	for _, caller := range []*harness.Client{key, user.Client} {
		caller.Get("/workspaces/new-" + s.Slug + "/posts").Want(http.StatusOK)
		caller.Get("/members").Want(http.StatusForbidden)
	}
}

func TestDeletingASiteEndsItsKeysAndUsersAndLeavesOneLineInTheLog(t *testing.T) {
	t.Parallel()
	s, other := harness.NewSite(t), harness.NewSite(t)
	local, shared := s.NewUser(s.NewRole(everything("allow", "*"))), s.NewUser("editor")
	s.Master.Patch("/users/"+shared.ID, harness.Object{"site_id": other.ID, "role": "viewer"}).Want(http.StatusOK)
	s.Publish("Soon gone")
	awaitUsageRows(t, s, s.API, 1)

	s.Master.Delete("/sites/" + s.ID).Want(http.StatusNoContent)
	s.API.Get("/me").WantUnauthorized(api.ReasonInvalidKey)
	local.Get("/me").WantUnauthorized(api.ReasonInvalidKey)
	shared.Get("/me").Want(http.StatusOK).WantFields("site_id", strconv.Quote(other.ID))
	s.Master.Get("/activity?target_id="+s.ID).WantFields("total", "1", "items.0.action", `"site.deleted"`)
	s.Master.Post("/sites", harness.Object{"slug": s.Slug}).Want(http.StatusCreated)
	s.Master.Get("/workspaces/"+s.Slug+"/posts").WantFields("total", "0")
}

func TestTheActivityLogHasASitesOwnChangesFromEveryService(t *testing.T) {
	t.Parallel()
	s, other := harness.NewSite(t), harness.NewSite(t)
	hook := s.Subscribe("post.*")
	harness.Eventually(t, "the webhook is in the log", func() bool { return s.Admin.Get("/activity?target_type=webhook").Int("total") == 1 })
	s.Admin.Get("/activity").WantFields("total", "4", "items.0.action", `"webhook.created"`, "items.0.target_id", strconv.Quote(hook.WebhookID),
		"items.0.actor_id", strconv.Quote(s.Admin.KeyID), "items.1.action", `"key.created"`, "items.3.action", `"site.created"`)
	other.Admin.Get("/activity?actor_id="+s.Admin.KeyID).WantFields("total", "0")
	s.Admin.Delete("/activity").Want(http.StatusMethodNotAllowed)
}
