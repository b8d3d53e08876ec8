package blackbox_test

import (
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func numberInHeader(t *testing.T, reply *harness.Reply, name string) int {
	t.Helper()
	n, err := strconv.Atoi(reply.Header.Get(name))
	if err != nil {
		t.Fatalf("no number in %s of %s", name, reply)
	}
	return n
}

func TestEveryReplyToAValidKeyCountsDownItsWindow(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	key := s.NewKey(harness.Object{"scopes": []string{"posts:read"}, "rate_limit_per_minute": 4})
	began := int(time.Now().Unix())
	for i, call := range []struct {
		path   string
		status int
	}{{"/posts", 200}, {"/members", 403}, {"/nowhere", 404}, {"/workspaces/elsewhere/posts", 404}, {"/members", 429}, {"/posts", 429}} {
		reply := key.Get(call.path).Want(call.status)
		limit, left, reset := numberInHeader(t, reply, "X-RateLimit-Limit"), numberInHeader(t, reply, "X-RateLimit-Remaining"), numberInHeader(t, reply, "X-RateLimit-Reset")
		if limit != 4 || left != max(3-i, 0) || reset < began+60 || reset > int(time.Now().Unix())+61 {
			t.Errorf("call %d has the headers %v", i, reply.Header)
		}
		if call.status == http.StatusTooManyRequests && numberInHeader(t, reply, "Retry-After") > 60 {
			t.Errorf("the wait is longer than the window: %v", reply.Header)
		}
	}
	s.Admin.Patch(keyPath(key), harness.Object{"rate_limit_per_minute": 5}).Want(http.StatusOK)
	key.Get("/posts").Want(http.StatusOK) // the refusals were not counted
	key.Get("/posts").WantError(http.StatusTooManyRequests, api.CodeRateLimited)
}

func TestWaitingAsLongAsRetryAfterSaysIsEnough(t *testing.T) {
	t.Parallel()
	key := harness.NewSite(t).NewKey(harness.Object{"rate_limit_algorithm": "token_bucket", "rate_limit_per_minute": 20})
	admitted, reply := 0, key.Get("/me")
	for ; reply.Status == http.StatusOK; reply = key.Get("/me") {
		admitted++
	}
	reply.WantError(http.StatusTooManyRequests, api.CodeRateLimited)
	if admitted < 20 {
		t.Errorf("a full bucket of 20 admitted %d", admitted)
	}
	time.Sleep(time.Duration(numberInHeader(t, reply, "Retry-After")) * time.Second) // the wait is what is tested
	key.Get("/me").Want(http.StatusOK)
}

func TestAPlanCapsTheLimitsThatASiteGivesItselfButNotTheOperators(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	own := s.Admin.Post("/api-keys", harness.Object{"name": "a", "rate_limit_per_minute": 5000}).Want(http.StatusOK)
	s.Master.Patch("/sites/"+s.ID, harness.Object{"plan": "pro"}).Want(http.StatusOK)

	s.API.WithKey(own.Text("key")).Get("/me").WantFields("rate_limit.limit", "100", "quota.limit", "10000")
	s.API.Get("/me").WantFields("rate_limit.limit", strconv.Itoa(harness.HighLimit))
	s.Admin.Post("/api-keys", harness.Object{"name": "a", "rate_limit_per_minute": 101}).WantInvalid("rate_limit_per_minute")
	s.Admin.Patch("/api-keys/"+own.Text("id"), harness.Object{"rate_limit_per_minute": 101}).WantInvalid("rate_limit_per_minute")
	s.Admin.Put(keyPath(s.API), s.Admin.Get(keyPath(s.API)).Body).Want(http.StatusOK)
}

func TestASiteOnTheFreePlanHasNoAPIButCanStillBeManaged(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	s.Master.Patch("/sites/"+s.Slug, harness.Object{"plan": "FREE"}).Want(http.StatusOK)
	for _, key := range []*harness.Client{s.API, s.Admin} {
		refused := key.Get("/posts")
		refused.WantError(http.StatusForbidden, api.CodePlanUpgradeRequired)
		numberInHeader(t, refused, "X-RateLimit-Remaining")
	}
	s.NewUser("editor").Get("/posts").Want(http.StatusOK)
	s.Master.Get("/api-keys?site_id="+s.ID).Want(http.StatusOK).WantFields("total", "2")
	s.Master.Patch("/workspaces/"+s.Slug+"/sites/"+s.ID, harness.Object{"plan": "business"}).Want(http.StatusOK)
	s.API.Get("/posts").Want(http.StatusOK)
}
