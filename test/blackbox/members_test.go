package blackbox_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestAMembersAddressIsAlwaysMasked(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	created := s.API.Post("/members", harness.Object{"email": " user@example.com ", "tier": "PAID"}).Want(http.StatusCreated)
	s.API.Post("/members", harness.Object{"email": "free@example.com", "subscribed": false}).Want(http.StatusCreated)
	path := "/members/" + created.Text("id")
	if created.Text("email") != "u***@example.com" || created.Text("status") != "active" || !harness.Field[bool](created, "subscribed") {
		t.Errorf("got %s", created)
	}
	paid := s.API.Get("/members?tier=paid").Want(http.StatusOK)
	if paid.Int("total") != 1 || s.API.Get("/members?subscribed=false").Text("items.0.email") != "f***@example.com" {
		t.Errorf("got %s", paid)
	}
	for _, reply := range []*harness.Reply{
		paid, s.API.Get(path).Want(http.StatusOK), s.API.Patch(path, created.Body).Want(http.StatusOK), s.API.Get("/events").Want(http.StatusOK),
		s.API.Post("/members", harness.Object{"email": "USER@Example.com"}).Want(http.StatusConflict),
	} {
		if body := strings.ToLower(string(reply.Body)); strings.Contains(body, "user@") || strings.Contains(body, "token=") {
			t.Errorf("got %s", reply)
		}
	}
	s.API.Post("/members", harness.Object{"email": "Reader <a@example.com>", "tier": "gold"}).WantInvalid("email", "tier")
	s.API.Get("/members?tier=gold").WantInvalid("tier")
	if blind := s.WithScopes("members:write").Patch(path, harness.Object{"status": "past_due"}).Want(http.StatusOK); blind.Text("status") != "past_due" || blind.Has("tier") {
		t.Errorf("a key that may not read got %s", blind)
	}
}

func TestSignUpNeverRevealsWhoIsAMember(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	signUp := func(email string) *harness.Reply {
		return s.Anonymous.Post("/workspaces/"+s.Slug+"/signup", harness.Object{"email": email})
	}
	signUp("new@example.com").WantError(http.StatusForbidden, api.CodeForbidden)
	s.API.Patch("/site-settings", harness.Object{"members_enabled": true}).Want(http.StatusOK)
	s.API.Post("/members", harness.Object{"email": "left@example.com", "tier": "paid", "subscribed": false}).Want(http.StatusCreated)

	first := signUp("new@example.com").Want(http.StatusCreated)
	for _, known := range []string{"NEW@example.com", "left@example.com"} {
		if again := signUp(known).Want(http.StatusCreated); string(again.Body) != string(first.Body) {
			t.Errorf("%s gets %s, and a new address %s", known, again, first)
		}
	}
	signUp("nobody").WantInvalid("email")
	s.Anonymous.Post("/workspaces/"+s.Slug+"/signup", harness.Object{"email": "a@example.com", "tier": "paid"}).WantInvalid("tier")
	if list, feed := s.API.Get("/members?subscribed=true"), s.API.Get("/events"); list.Int("total") != 2 || strings.Count(string(feed.Body), "subscriber.added") != 2 {
		t.Errorf("got %s and %s", list, feed)
	}
}

func TestAnUnsubscribeLinkActsOnAPressOfItsButtonAndNotOnAVisit(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	hook := s.Subscribe("subscriber.*")
	path := "/members/" + s.API.Post("/members", harness.Object{"email": "reader@example.com"}).Want(http.StatusCreated).Text("id")
	added := hook.AwaitEvent("subscriber.added")
	link, browser := added.Text("unsubscribe_url"), s.Anonymous.WithHeader("Accept", "text/html")
	press := func(c *harness.Client, link string) *harness.Reply {
		return c.Do(harness.Request{
			Method: http.MethodPost, Path: link, Body: "List-Unsubscribe=One-Click", Header: http.Header{"Content-Type": {"application/x-www-form-urlencoded"}},
		})
	}

	page := string(browser.Fetch(link).Want(http.StatusOK).Body)
	press(s.Anonymous, link+"0").WantError(http.StatusNotFound, api.CodeNotFound)
	if !strings.Contains(page, `<form method="post">`) || added.Text("email") != "reader@example.com" || !harness.Field[bool](s.API.Get(path), "subscribed") {
		t.Errorf("after %s and a visit to\n%s\nthe member is %s", added, page, s.API.Get(path))
	}
	if broken := browser.Fetch(link[:len(link)-5]).Want(http.StatusNotFound); !strings.Contains(string(broken.Body), "<h1>This link does not work") {
		t.Errorf("got %s", broken)
	}

	if done := press(browser, link).Want(http.StatusOK); !strings.Contains(string(done.Body), "You are unsubscribed") || harness.Field[bool](s.API.Get(path), "subscribed") {
		t.Errorf("got %s", done)
	}
	press(s.Anonymous, link).Want(http.StatusOK)
	if removed, feed := hook.AwaitEvent("subscriber.removed"), s.API.Get("/events"); removed.Text("email") != "reader@example.com" ||
		strings.Count(string(feed.Body), "subscriber.removed") != 1 {
		t.Errorf("got %s and %s", removed, feed)
	}
}

func TestDeletingAMemberPurgesTheAddressAndTheLink(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	hook := s.Subscribe("subscriber.*")
	id := s.API.Post("/members", harness.Object{"email": "forget-me@example.com"}).Want(http.StatusCreated).Text("id")
	link := hook.AwaitEvent("subscriber.added").Text("unsubscribe_url")
	deliveries := "/webhooks/" + hook.WebhookID + "/deliveries"
	delivery := deliveries + "/" + s.Admin.Get(deliveries).Text("items.0.id")
	logged := func() bool {
		body := string(s.Admin.Get(delivery).Want(http.StatusOK).Body)
		return strings.Contains(body, "forget-me") || strings.Contains(body, "token=")
	}
	if !logged() {
		t.Fatal("the delivery log never had the address")
	}

	s.API.Delete("/members/" + id).Want(http.StatusNoContent)
	s.API.Get("/members/"+id).WantError(http.StatusNotFound, api.CodeNotFound)
	s.Anonymous.Fetch(link).WantError(http.StatusNotFound, api.CodeNotFound)
	if removed := hook.AwaitEvent("subscriber.removed"); removed.Text("member_id") != id || removed.Text("email") != "" {
		t.Errorf("got %s", removed)
	}
	harness.Eventually(t, "the delivery log has lost the address", func() bool { return !logged() })
	var events int
	err := s.Deployment.DB(t, api.Content).QueryRow(t.Context(),
		`SELECT count(*) FROM outbox WHERE site_id = $1 AND position('forget-me' IN event) > 0`, s.ID).Scan(&events)
	if err != nil || events != 0 {
		t.Errorf("%d stored events hold the address: %v", events, err)
	}
}

func TestImportingMembersAgainAddsNobodyAndSubscribesNobodyWhoLeft(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	run := func(tier string) api.BulkReply {
		return harness.Decode[api.BulkReply](s.API.Post("/members/bulk", harness.Object{"notify": false, "items": []harness.Object{
			{"email": "a@example.com", "subscribed": true, "created_at": "2018-02-03"}, {"email": "b@example.com", "tier": tier},
			{"email": "A@example.com"}, {"email": "broken"},
		}}).Want(http.StatusOK))
	}
	first := run("free")
	if first.Created != 2 || first.Items[2].ID != first.Items[0].ID || first.Items[3].Status != http.StatusUnprocessableEntity {
		t.Fatalf("got %+v", first)
	}
	path := "/members/" + first.Items[0].ID
	s.API.Patch(path, harness.Object{"subscribed": false}).Want(http.StatusOK)
	if again := run("paid"); again.Created != 0 || again.Updated != 1 || again.Unchanged != 2 {
		t.Errorf("got %+v", again)
	}
	if left := s.API.Get(path); harness.Field[bool](left, "subscribed") || left.Text("created_at") != "2018-02-03T00:00:00.000Z" {
		t.Errorf("got %s", left)
	}
	s.API.Post("/members/bulk", harness.Object{"items": make([]harness.Object, 101)}).WantError(http.StatusRequestEntityTooLarge, api.CodePayloadTooLarge)
}
