package blackbox_test

import (
	"strconv"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestEveryChangeKeepsARevisionThatCanBeRestored(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	id := addEntry(s.API, "/posts", harness.Object{"title": "First", "status": "published", "content_html": "<p>alpha</p>"})
	path := "/workspaces/" + s.Slug + "/content/posts/" + id
	stale := s.Admin.WithHeader("If-Match", s.Admin.Get(path).Header.Get("ETag"))
	s.Admin.Patch(path, harness.Object{"title": "Second", "slug": "second", "excerpt": "New", "content_html": "<p>beta</p>", "status": "draft"}).Want(200)

	wantMembers(t, s.Admin.Get(path+"/revisions").Want(200), map[string]string{
		"total": "2", "items.0.entry.title": `"Second"`, "items.0.author_id": strconv.Quote(s.Admin.KeyID),
		"items.1.version": "1", "items.1.author_id": strconv.Quote(s.API.KeyID), "items.1.entry.content_html": "",
	})
	wantMembers(t, s.Admin.Get(path+"/revisions?include=content&per_page=1&page=2"), map[string]string{"items.0.entry.content_html": `"<p>alpha</p>"`})
	wantMembers(t, s.Admin.Get(path+"/revisions/1").Want(200), map[string]string{"entry.content_html": `"<p>alpha</p>"`})
	s.Admin.Get(path+"/revisions/3").WantError(404, api.CodeNotFound)
	s.Admin.Post(path+"/revisions/3/restore", nil).WantError(404, api.CodeNotFound)
	stale.Post(path+"/revisions/1/restore", nil).WantError(412, api.CodePreconditionFailed)

	squatter := s.Publish("First")
	s.Admin.Post(path+"/revisions/1/restore", nil).WantError(409, api.CodeConflict)
	s.API.Delete("/posts/" + squatter).Want(204)
	wantMembers(t, s.Admin.Post(path+"/revisions/1/restore", nil).Want(200), map[string]string{
		"version": "3", "slug": `"first"`, "status": `"published"`, "excerpt": "null", "content_html": `"<p>alpha</p>"`,
	})
	wantListed(t, s.API, "/posts?q=alpha", "First")
	wantFeed(t, s.API, "post.published", "post.unpublished", "post.published", "post.deleted", "post.published")
}

func TestOnlyTheLastHundredRevisionsAreKept(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	var items []harness.Object
	for i := range 52 {
		items = append(items, harness.Object{"external_id": "x", "slug": "busy", "title": strconv.Itoa(i)})
	}
	for range 2 {
		s.API.Post("/posts/bulk", harness.Object{"items": items}).Want(200)
	}
	wantMembers(t, s.Admin.Get("/content/posts/busy/revisions?per_page=100"), map[string]string{"total": "100", "items.0.version": "104", "items.99.version": "5"})
}

func TestADeletedEntryIsRestoredFromTheTrashOrRemovedForGood(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	id := addEntry(s.API, "/posts", harness.Object{"title": "Post", "status": "published", "external_id": "x", "content_html": "kept"})
	page := addEntry(s.API, "/pages", harness.Object{"title": "Page"})
	s.Admin.Post("/trash/"+id+"/restore", nil).WantError(404, api.CodeNotFound)
	s.API.Delete("/posts/" + id).Want(204)
	s.API.Delete("/pages/" + page).Want(204)
	wantMembers(t, s.Admin.Get("/trash").Want(200), map[string]string{"total": "2", "items.0.title": `"Page"`})
	wantMembers(t, s.Admin.Get("/trash?collection=posts"), map[string]string{"total": "1", "items.0.status": `"published"`})
	s.Admin.Get("/trash?collection=post").WantInvalid("collection")
	s.WithGrants(contentGrant("allow", "*", "*")).Get("/trash").WantError(403, api.CodeForbidden)
	harness.NewSite(t).Admin.Post("/trash/"+id+"/restore", nil).WantError(404, api.CodeNotFound)

	limited := s.NewKey(harness.Object{"permission": "Admin", "grants": []api.Grant{contentGrant("allow", "posts:*", "read", "restore")}})
	wantMembers(t, limited.Get("/trash"), map[string]string{"total": "1"})
	limited.Post("/trash/"+id+"/restore", nil).WantError(403, api.CodeForbidden) // it would publish
	limited.Delete("/trash/"+id).WantError(403, api.CodeForbidden)

	successor := addEntry(s.API, "/posts", harness.Object{"title": "Post", "external_id": "x"})
	s.Admin.Post("/trash/"+id+"/restore", nil).WantError(409, api.CodeConflict)
	s.API.Patch("/posts/"+successor, harness.Object{"external_id": nil}).Want(200)
	wantMembers(t, s.Admin.Post("/trash/"+id+"/restore", nil).Want(200), map[string]string{"slug": `"post-2"`, "version": "3", "content_html": `"kept"`})
	wantListed(t, s.API, "/posts?status=published", "Post")
	wantListed(t, s.API, "/posts?q=kept", "Post")
	wantFeed(t, s.API, "post.published", "post.deleted", "entry.deleted", "post.published")

	s.Admin.Delete("/trash/" + page).Want(204)
	s.Admin.Post("/trash/"+page+"/restore", nil).WantError(404, api.CodeNotFound)
	wantMembers(t, s.Admin.Get("/trash"), map[string]string{"total": "0"})
}
