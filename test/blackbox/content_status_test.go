package blackbox_test

import (
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestEachChangeOfStatusHasItsEventAndKeepsTheTotals(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	path := "/posts/" + addEntry(s.API, "/posts", harness.Object{"title": "Post"})
	var events []string
	for _, step := range []struct{ change, status, event string }{
		{`{"excerpt": "a"}`, "draft", ""},
		{`{"status": "published"}`, "published", "post.published"},
		{`{"excerpt": "b"}`, "published", "post.updated"},
		{`{"status": "protected"}`, "protected", "post.unpublished"},
		{`{"status": "published", "published_at": "2999-01-01"}`, "scheduled", ""},
		{`{"status": "published"}`, "published", "post.published"},
		{`{"published_at": "2999-01-01"}`, "scheduled", "post.unpublished"},
		{`{"published_at": "2001-01-01"}`, "published", "post.published"},
		{`{"status": "archived"}`, "archived", "post.unpublished"},
	} {
		if got := s.API.Patch(path, step.change).Want(200).Text("status"); got != step.status {
			t.Fatalf("%s made it %s, want %s", step.change, got, step.status)
		}
		if step.event != "" {
			events = append(events, step.event)
		}
		wantFeed(t, s.API, events...)
		wantListed(t, s.API, "/posts?status="+step.status, "Post")
		wantListed(t, s.API, "/posts", "Post")
	}
	wantListed(t, s.API, "/posts?status=draft,published,scheduled,protected")
}

func TestAScheduledPostGoesLiveWithItsEvent(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	receiver := s.Subscribe("post.*")
	due := api.At(time.Now().Add(2 * time.Second))
	id := addEntry(s.API, "/posts", harness.Object{"title": "Soon", "status": "published", "published_at": due})
	if d := receiver.AwaitEvent("post.published"); d.At.Before(due.Time) || d.Text("published_at") != due.String() {
		t.Errorf("due at %s, but at %s came %s", due, d.At, d.Payload)
	}
	s.WithScopes("posts:read_published").Get("/posts/" + id).Want(200)
	wantFeed(t, s.API, "post.published")
}

func TestAPayloadIsAsCommittedThoughThePostIsDeletedAtOnce(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	receiver := s.Subscribe("post.*")
	created := s.API.Post("/posts", harness.Object{"title": "Brief", "status": "published"}).Want(201)
	s.API.Patch("/posts/brief", harness.Object{"title": "Changed"}).Want(200)
	s.API.Delete("/posts/brief").Want(204)
	want := `{"post_id":"` + created.Text("id") + `","title":"Brief","slug":"brief","published_at":"` + created.Text("published_at") +
		`","tenant_id":"` + s.ID + `","status":"published","version":1}`
	if got := string(receiver.AwaitEvent("post.published").Payload); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	receiver.AwaitEvent("post.deleted")
	wantMembers(t, s.API.Get("/events"), map[string]string{"items.2.event": `"post.deleted"`, "items.2.payload.version": "3", "items.3": ""})
}

func TestConcurrentPublishesOfOneDraftGiveOneEvent(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	path := "/posts/" + addEntry(s.API, "/posts", harness.Object{"title": "Draft"})
	replies := sendTogether(t, s.API, 20, func(int) harness.Request {
		return harness.Request{Method: http.MethodPatch, Path: path, Body: `{"status": "published"}`}
	})
	if len(replies[200]) != 20 || s.API.Get(path).Int("version") != 2 {
		t.Errorf("got %v", replies)
	}
	wantFeed(t, s.API, "post.published")
}

func TestOfManySavesWithOneETagOnlyOneSucceeds(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	path := "/posts/" + s.Publish("Shared")
	etag := s.API.Get(path).Header.Get("ETag")
	s.API.WithHeader("If-None-Match", etag).Get(path).Want(304)
	listTag := s.API.Get("/posts").Header.Get("ETag")
	s.API.WithHeader("If-None-Match", listTag).Get("/posts").Want(304)

	stale := s.API.WithHeader("If-Match", etag)
	replies := sendTogether(t, stale, 20, func(i int) harness.Request {
		return harness.Request{Method: http.MethodPatch, Path: path, Body: harness.Object{"title": strconv.Itoa(i)}}
	})
	if len(replies[200]) != 1 || len(replies[412]) != 19 {
		t.Fatalf("got %v", replies)
	}
	if got := s.API.WithHeader("If-None-Match", etag).Get(path).Want(200).Text("title"); got != replies[200][0].Text("title") {
		t.Errorf("the title is %q, but %s", got, replies[200][0])
	}
	s.API.WithHeader("If-None-Match", listTag).Get("/posts").Want(200)
	stale.Delete(path).WantError(412, api.CodePreconditionFailed)
	s.API.WithHeader("If-Match", replies[200][0].Header.Get("ETag")).Delete(path).Want(204)

	s.Publish("Successor")
	s.API.Patch("/posts/successor", harness.Object{"slug": "shared"}).Want(200)
	s.API.WithHeader("If-None-Match", replies[200][0].Header.Get("ETag")).Get("/posts/shared").Want(200)
}

func TestACreateWithAnIdempotencyKeyTakesEffectOnce(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	once := s.API.WithHeader("Idempotency-Key", "k")
	once.Post("/posts", harness.Object{}).WantInvalid("title") // a refusal does not use the key up
	body := harness.Object{"title": "Once", "status": "published"}
	replies := sendTogether(t, once, 10, func(int) harness.Request { return harness.Request{Method: http.MethodPost, Path: "/posts", Body: body} })
	for _, reply := range replies[201] {
		if string(reply.Body) != string(replies[201][0].Body) {
			t.Errorf("%s, but %s", replies[201][0], reply)
		}
	}
	if len(replies[201]) != 10 {
		t.Errorf("got %v", replies)
	}
	once.Post("/posts", harness.Object{"title": "Other"}).WantInvalid("Idempotency-Key")
	wantListed(t, s.API, "/posts", "Once")
	wantFeed(t, s.API, "post.published")

	s.WithScopes("posts:write").WithHeader("Idempotency-Key", "k").Post("/posts", body).Want(201)
	wantListed(t, s.API, "/posts", "Once", "Once")
}
