package blackbox_test

import (
	"slices"
	"strconv"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func wantOutcomes(t *testing.T, r *harness.Reply, want ...string) {
	t.Helper()
	var got []string
	for _, item := range harness.Decode[api.BulkReply](r.Want(200)).Items {
		got = append(got, string(item.Outcome)+" "+strconv.Itoa(item.Status))
	}
	if !slices.Equal(got, want) {
		t.Errorf("want %q, but %s", want, r)
	}
}

func TestABulkCallReportsOnEachItemAndUpdatesInPlace(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	for _, route := range []string{"/posts", "/pages"} {
		first := s.API.Post(route+"/bulk", `{"items": [
			{"title": "A", "external_id": "a", "created_at": "2001-02-03 04:05:06"}, {"title": "A", "external_id": "b"},
			{"title": "\u0000"}, null, {"title": "C", "slug": "a"}, {"external_id": "b", "slug": "b"}, {"title": "D", "slug": "a-2"}]}`)
		wantOutcomes(t, first, "created 201", "created 201", "failed 422", "failed 422", "failed 409", "updated 200", "created 201")
		wantMembers(t, first, map[string]string{
			"created": "3", "failed": "3", "items.1.slug": `"a-2"`, "items.5.id": strconv.Quote(first.Text("items.1.id")),
			"items.2.error.details.fields.title": `"must not contain a NUL character"`,
		})
		wantMembers(t, s.API.Get(route+"?external_id=a"), map[string]string{"total": "1", "items.0.created_at": `"2001-02-03T04:05:06.000Z"`})
		wantListed(t, s.API, route, "D", "A", "A")
	}
}

func TestSendingTheSameItemsAgainWritesNothing(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	const body = `{"items": [
		{"title": "Live", "external_id": "1", "status": "published", "published_at": null, "slug": "", "locale": "EN"},
		{"title": "Later", "external_id": "2", "status": "published", "published_at": "2999-01-01T00:00:00.123456Z"},
		{"title": "Overdue", "external_id": "3", "status": "scheduled", "published_at": "2001-01-01", "created_at": "2000-01-01"},
		{"title": "🎉", "external_id": "4", "status": "protected", "tags": ["x", "x"], "content_json": {"a": 1}}]}`
	wantOutcomes(t, s.API.Post("/posts/bulk", body), slices.Repeat([]string{"created 201"}, 4)...)
	wantOutcomes(t, s.API.Post("/posts/bulk", body), slices.Repeat([]string{"unchanged 200"}, 4)...)
	wantListed(t, s.API, "/posts?status=scheduled", "Later")
	wantFeed(t, s.API, "post.published", "post.published")
}

func TestABulkCallWithoutNotifyIsLoggedButTriggersNoWebhook(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	receiver := s.Subscribe("*")
	s.API.Post("/posts/bulk", `{"notify": false, "items": [{"title": "Quiet", "status": "published"}]}`).Want(200)
	s.API.Post("/posts/bulk", `{"items": [{"title": "Loud", "status": "published"}]}`).Want(200)
	wantFeed(t, s.API, "post.published", "post.published")
	// Events become deliveries in order, so the quiet one has been passed over by now.
	if got := receiver.AwaitEvent("post.published").Text("title"); got != "Loud" {
		t.Errorf("%s was delivered", got)
	}
	wantMembers(t, s.Admin.Get("/webhooks/"+receiver.WebhookID+"/deliveries"), map[string]string{"total": "1"})
}

func TestABulkCallOverTheLimitIsRefusedWhole(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	items := slices.Repeat([]harness.Object{{"title": "Same"}}, 101)
	if limit := s.API.Post("/posts/bulk", harness.Object{"items": items}).WantError(413, api.CodePayloadTooLarge).Details.Limit; limit != 100 {
		t.Errorf("the limit is given as %d", limit)
	}
	s.API.Post("/posts/bulk", harness.Object{"item": items[:1]}).WantInvalid("items", "item")
	wantListed(t, s.API, "/posts")
	wantMembers(t, s.API.Post("/posts/bulk", harness.Object{"items": items[:100]}).Want(200), map[string]string{"created": "100"})
}

func TestTheSameImportRunTwiceAtOnceMakesNoDuplicates(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	var items []harness.Object
	for i := range 30 {
		items = append(items, harness.Object{"title": "Post " + strconv.Itoa(i), "external_id": strconv.Itoa(i), "status": "published"})
	}
	replies := sendTogether(t, s.API, 4, func(int) harness.Request {
		return harness.Request{Method: "POST", Path: "/posts/bulk", Body: harness.Object{"items": items}}
	})
	var created, unchanged int
	for _, reply := range replies[200] {
		created, unchanged = created+reply.Int("created"), unchanged+reply.Int("unchanged")
	}
	if created != 30 || unchanged != 90 {
		t.Errorf("got %v", replies)
	}
	wantFeed(t, s.API, slices.Repeat([]string{"post.published"}, 30)...)
}
