package blackbox_test

import (
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/quoin-cms/quoin/internal/apikey"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

// keyPath is the route of a key that the harness made.
func keyPath(key *harness.Client) string { return "/api-keys/" + key.KeyID }

func TestAKeyIsShownOnceAndStoredOnlyAsItsDigest(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	once, body := s.Admin.WithHeader("Idempotency-Key", "a"), harness.Object{"name": "App", "scopes": []string{"POSTS:READ", "posts:read"}}
	created := once.Post("/api-keys", body).Want(http.StatusOK).WantFields(
		"permission", `"Read"`, "scopes", `["posts:read"]`, "status", `"Active"`, "site_id", strconv.Quote(s.ID),
		"rate_limit_per_minute", "100", "rate_limit_algorithm", `"sliding_window"`, "last_used_at", "null")
	secret, id := created.Text("key"), created.Text("id")
	if !regexp.MustCompile(`^velo_live_[0-9A-Za-z]{38}$`).MatchString(secret) || !strings.HasPrefix(secret, created.Text("key_prefix")) {
		t.Errorf("the key has the wrong form: %s", created)
	}
	s.API.WithKey(secret).Get("/me").Want(http.StatusOK).WantFields("name", `"App"`, "site.slug", strconv.Quote(s.Slug), "rate_limit.remaining", "99")

	for _, later := range []*harness.Reply{once.Post("/api-keys", body), s.Admin.Get("/api-keys/" + id), s.Admin.Get("/api-keys"), s.Admin.Get("/activity")} {
		if text := string(later.Want(http.StatusOK).Body); strings.Contains(text, secret) || !strings.Contains(text, id) {
			t.Errorf("want the id and not the key in %s", later)
		}
	}
	var rows int
	err := s.Deployment.DB(t, api.Keys).QueryRow(t.Context(), `
		SELECT count(*) FROM api_keys k JOIN key_digests d ON d.key_id = k.id
		WHERE d.digest = sha256(convert_to($1, 'UTF8')) AND strpos(k::text, $1) = 0`, secret).Scan(&rows)
	if err != nil || rows != 1 {
		t.Errorf("%d keys have the digest and not the text: %v", rows, err)
	}
}

func TestBlockingCanBeUndoneAndRevokingCannot(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	key := s.NewKey(harness.Object{"scopes": []string{"posts:read"}, "active": false})
	path := keyPath(key)
	key.Get("/posts").WantUnauthorized(api.ReasonBlocked)
	s.Admin.Patch(path, harness.Object{"active": true}).Want(http.StatusOK).WantFields("status", `"Active"`)
	key.Get("/posts").Want(http.StatusOK)

	s.Admin.Post(path+"/block", harness.Object{"reason": "odd traffic"}).Want(http.StatusOK).WantFields("status", `"Blocked"`, "blocked_reason", `"odd traffic"`, "active", "false")
	key.Get("/posts").WantUnauthorized(api.ReasonBlocked)
	s.Admin.Get("/api-keys?status=blocked").WantFields("total", "1", "items.0.id", strconv.Quote(key.KeyID))
	s.Admin.Post(path+"/unblock", nil).Want(http.StatusOK).WantFields("status", `"Active"`, "blocked_reason", "null")
	key.Get("/posts").Want(http.StatusOK)

	for range 2 {
		s.Admin.Post(path+"/revoke", nil).Want(http.StatusOK).WantFields("status", `"Revoked"`)
	}
	for _, route := range []string{"/unblock", "/block", "/rotate"} {
		s.Admin.Post(path+route, nil).WantError(http.StatusConflict, api.CodeConflict)
	}
	s.Admin.Patch(path, harness.Object{"active": true}).WantError(http.StatusConflict, api.CodeConflict)
	key.Get("/posts").WantUnauthorized(api.ReasonRevoked)

	s.Admin.Delete(path).Want(http.StatusNoContent)
	s.Admin.Get(path).Want(http.StatusNotFound)
	key.Get("/posts").WantUnauthorized(api.ReasonInvalidKey)
}

func TestAKeyExpiresAtItsInstantWhetherUsedOrNot(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	key := s.NewKey(harness.Object{"scopes": []string{"posts:read"}, "expires_at": "2999-01-31"})
	s.Admin.Get(keyPath(key)).WantFields("expires_at", `"2999-02-01T00:00:00.000Z"`)
	harness.Eventually(t, "an expiry is set before it passes", func() bool {
		return s.Admin.Patch(keyPath(key), harness.Object{"expires_at": api.At(time.Now().Add(time.Second))}).Status == http.StatusOK
	})
	harness.Eventually(t, "the key is listed as expired", func() bool { return s.Admin.Get("/api-keys?status=Expired").Int("total") == 1 })
	key.Get("/posts").WantUnauthorized(api.ReasonExpired)

	s.Admin.Put(keyPath(key), s.Admin.Get(keyPath(key)).Body).Want(http.StatusOK).WantFields("status", `"Expired"`)
	s.Admin.Patch(keyPath(key), harness.Object{"expires_at": nil}).Want(http.StatusOK).WantFields("status", `"Active"`)
	key.Get("/posts").Want(http.StatusOK)
}

func TestARotatedKeyStopsAtOnceOrAfterItsGrace(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	first := s.WithScopes("posts:read")
	rotate := func(grace int) *harness.Client {
		return first.WithKey(s.Admin.Post(keyPath(first)+"/rotate", harness.Object{"grace_seconds": grace}).Want(http.StatusOK).Text("key"))
	}
	second, third := rotate(3600), rotate(3600)
	for _, key := range []*harness.Client{first, second, third} {
		key.Get("/me").Want(http.StatusOK).WantFields("id", strconv.Quote(first.KeyID))
	}
	fourth := rotate(0)
	for _, key := range []*harness.Client{first, second, third} {
		key.Get("/me").WantUnauthorized(api.ReasonInvalidKey)
	}
	fifth := rotate(1)
	harness.Eventually(t, "the grace ends", func() bool { return fourth.Get("/me").Status == http.StatusUnauthorized })
	fifth.Get("/me").Want(http.StatusOK)
	s.Admin.Post(keyPath(first)+"/rotate", harness.Object{"grace_seconds": 7*24*3600 + 1}).WantInvalid("grace_seconds")
}

func TestAnUpdateChangesOnlyWhatIsSentAndARecordSentBackChangesNothing(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	key := s.NewKey(harness.Object{"description": "kept", "scopes": []string{"posts:read"}, "allowed_ips": []string{"127.0.0.1", "10.1.2.3/8"}})
	path := keyPath(key)
	s.Admin.Put(path, harness.Object{"scopes": []string{"posts:write"}}).Want(http.StatusOK).WantFields(
		"description", `"kept"`, "permission", `"Write"`, "allowed_ips", `["127.0.0.1/32","10.0.0.0/8"]`)

	read := s.Admin.Get(path)
	s.Admin.Put(path, read.Body).Want(http.StatusOK).WantFields("updated_at", strconv.Quote(read.Text("updated_at")))
	key.Post("/posts", harness.Object{"title": "Use does not make an ETag stale"}).Want(http.StatusCreated)
	awaitUsageRows(t, s, key, 1)
	careful := s.Admin.WithHeader("If-Match", read.Header.Get("ETag"))
	careful.Patch(path, harness.Object{"description": nil, "rate_limit_per_minute": nil, "rate_limit_algorithm": "token_bucket"}).
		Want(http.StatusOK).WantFields("description", `""`, "rate_limit_per_minute", "60")
	careful.Patch(path, harness.Object{"name": "late"}).WantError(http.StatusPreconditionFailed, api.CodePreconditionFailed)

	s.Admin.Get("/activity?target_id="+key.KeyID).WantFields("total", "3", "items.0.action", `"key.updated"`,
		"items.0.actor_id", strconv.Quote(s.Admin.KeyID), "items.1.changes", `["permission","scopes"]`)
}

func TestEveryWrongPartOfAKeyIsPointedAtAndNothingIsStored(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	s.Admin.Post("/api-keys", harness.Object{
		"name": " ", "scopes": []string{"posts:read", "post:write"}, "expires_at": "2020-01-01", "permission": "Root", "rate_limit_per_minute": 0,
		"allowed_ips": []string{"10.0.0.0/8", "10.0.0.0/33"}, "rights": []harness.Object{{"endpoint": "/api/v1/psots", "methods": []string{"FETCH"}}},
		"grants": []harness.Object{
			everything("allow", "*"),
			{"effect": "refuse", "actions": []string{"content.reed"}, "resources": []string{"content:posts"}, "conditions": harness.Object{"owner": true, "status": "live"}},
		},
	}).WantInvalid("name", "scopes[1]", "expires_at", "permission", "rate_limit_per_minute", "allowed_ips[1]", "rights[0].endpoint", "rights[0].methods[0]",
		"grants[1].effect", "grants[1].actions[0]", "grants[1].resources[0]", "grants[1].conditions.owner", "grants[1].conditions.status[0]")

	tooMany := make([]harness.Object, 101)
	for i := range tooMany {
		tooMany[i] = everything("allow", "content.read")
	}
	s.Admin.Post("/api-keys", harness.Object{"name": "a", "grants": tooMany, "expires_at": "03/04/2999"}).WantInvalid("grants", "expires_at")
	s.Admin.Patch(keyPath(s.API), harness.Object{"expires_at": "2020-01-01"}).WantInvalid("expires_at")
	s.Admin.Get("/api-keys?status=Gone").WantInvalid("status")
	s.Admin.Get("/api-keys").WantFields("total", "2")
}

func TestAKeyWorksOnlyInItsEnvironmentAndFromItsAddresses(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	other, _ := apikey.New("velo", apikey.Test)
	s.API.WithKey(other).Get("/me").WantUnauthorized(api.ReasonWrongEnvironment)

	key := s.NewKey(harness.Object{"allowed_ips": []string{"192.0.2.0/24"}, "rate_limit_per_minute": 1})
	for range 2 {
		key.Get("/me").Want(http.StatusForbidden).WantFields("error.details.rule", `"allowed_ips"`)
	}
	s.Admin.Patch(keyPath(key), harness.Object{"allowed_ips": []string{"::ffff:127.0.0.0/104"}}).Want(http.StatusOK).WantFields("allowed_ips", `["127.0.0.0/8"]`)
	key.Get("/me").Want(http.StatusOK) // the refusals used none of its one call
}

func TestEveryCallShowsInTheHistoryAndOnlySuccessesAreALastUse(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	key := s.NewKey(harness.Object{"scopes": []string{"posts:read"}, "rate_limit_per_minute": 2})
	good := key.Get("/posts?page=1").Want(http.StatusOK)
	key.Get("/members").Want(http.StatusForbidden)
	key.Get("/posts").Want(http.StatusTooManyRequests)
	s.Admin.Post(keyPath(key)+"/revoke", nil).Want(http.StatusOK)
	key.Get("/posts").Want(http.StatusUnauthorized)

	rows := awaitUsageRows(t, s, key, 4)
	s.Admin.Get(keyPath(key)+"/usage").WantFields("items.0.status_code", "401", "items.1.status_code", "429", "items.2.status_code", "403")
	s.Admin.Get(keyPath(key)+"/usage?limit=2&offset=3").WantFields("total", "4", "limit", "2", "offset", "3", "items.0.method", `"GET"`,
		"items.0.endpoint", `"/api/v1/posts"`, "items.0.ip_address", `"127.0.0.1"`, "items.0.request_id", strconv.Quote(good.Header.Get("X-Request-Id")))
	s.Admin.Get(keyPath(key)).WantFields("total_requests", "4", "last_used_at", strconv.Quote(rows[3].CreatedAt.String()))

	for period, points := range map[string]int{"24h": 24, "7d": 7, "30d": 30} {
		d := harness.Call(s.Admin, api.GetDashboard, api.DashboardQuery{Period: period}, api.None{})
		if len(d.Series) != points || d.Errors != 3 || d.Calls < 4 || d.ActiveKeys != 2 || d.Quota.Limit != nil || d.Quota.Used == 0 {
			t.Errorf("the dashboard is %+v", d)
		}
	}
}
