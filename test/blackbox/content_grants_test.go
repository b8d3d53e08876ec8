package blackbox_test

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestAReaderOfPublishedPostsSeesNoOtherByAnyRoute(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	reader := s.NewKey(harness.Object{
		"scopes": []string{"posts:read_published", "comments:read"}, "grants": []api.Grant{contentGrant("allow", "posts:*", "revisions.read")},
	})
	open := addEntry(s.API, "/posts", harness.Object{"title": "Embargoed words", "tags": []string{"t"}})
	s.API.Patch("/posts/"+open, harness.Object{"title": "Open words", "status": "published"}).Want(200)
	for _, status := range []string{"draft", "scheduled", "protected", "archived"} {
		id := addEntry(s.API, "/posts", harness.Object{"title": "Hidden words", "slug": status, "status": status, "published_at": "2999-01-01", "tags": []string{"t"}})
		addEntry(s.API, "/comments", harness.Object{"post_id": id, "author_name": "A", "body": "Hidden"})
		for _, path := range []string{"/posts/" + id, "/posts/" + status, "/content/posts/" + id, "/content/posts/" + id + "/revisions", "/content/posts/" + id + "/revisions/1"} {
			reader.Get(path).WantError(404, api.CodeNotFound)
		}
		for _, query := range []string{"status=" + status, "slug=" + status, "q=hidden", "translations_of=" + id} {
			wantListed(t, reader, "/posts?"+query)
		}
	}
	for _, path := range []string{"/posts", "/posts?q=words", "/posts?tag=t", "/posts?status=draft,published", "/workspaces/" + s.Slug + "/content/posts"} {
		wantListed(t, reader, path, "Open words")
	}
	wantMembers(t, reader.Get("/comments"), map[string]string{"total": "0"})
	wantMembers(t, reader.Get("/content/posts/"+open+"/revisions"), map[string]string{"total": "1", "items.0.version": "2"})
	reader.Get("/content/posts/" + open + "/revisions/1").Want(404)
}

func TestAWriterWhoMayNotReadGetsBackOnlyWhatItSentOrCaused(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	writer := s.WithScopes("posts:write")
	wantOnly := func(r *harness.Reply, want string) {
		t.Helper()
		for _, record := range []harness.Object{harness.Decode[harness.Object](r), harness.Field[harness.Object](r, "data")} {
			delete(record, "data")
			if got := strings.Join(slices.Sorted(maps.Keys(record)), " "); got != want {
				t.Errorf("got %s, want %s", got, want)
			}
		}
	}
	wantOnly(writer.Post("/posts", harness.Object{"title": "Mine"}).Want(201), "created created_at id slug status title updated updated_at version")
	path := "/posts/" + addEntry(s.API, "/posts", harness.Object{"title": "Secret", "content_html": "Secret", "external_id": "x"})
	wantOnly(writer.Patch(path, "{}").Want(200), "id version")
	wantOnly(writer.Patch(path, harness.Object{"status": "published", "excerpt": "Mine"}).Want(200), "excerpt id published_at status updated updated_at version")
	wantMembers(t, writer.Post("/posts/bulk", `{"items": [{"external_id": "x"}]}`), map[string]string{"items.0.version": "2", "items.0.slug": ""})
	writer.Get(path).WantError(403, api.CodeInvalidScope)
}

func TestPublishingNeedsItsOwnRightOnEveryRoute(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	author := s.WithGrants(contentGrant("allow", "posts:*", "read", "create", "update", "revisions.*"))
	id := addEntry(s.API, "/posts", harness.Object{"title": "Post", "status": "published", "external_id": "x"})
	author.Patch("/posts/"+id, harness.Object{"title": "Corrected", "status": "published"}).Want(200)
	author.Patch("/posts/"+id, harness.Object{"status": "draft"}).Want(200)
	for _, status := range []string{"published", "scheduled", "protected"} {
		body := harness.Object{"title": "Mine", "status": status, "published_at": "2999-01-01"}
		author.Post("/posts", body).WantError(403, api.CodeForbidden)
		if details := author.Patch("/content/posts/"+id, body).WantError(403, api.CodeForbidden).Details; details.Action != "content.publish" {
			t.Errorf("got %+v", details)
		}
	}
	wantOutcomes(t, author.Post("/posts/bulk", `{"items": [{"external_id": "x", "status": "published"}, {"title": "Draft"}]}`), "failed 403", "created 201")
	author.Post("/content/posts/"+id+"/revisions/1/restore", nil).WantError(403, api.CodeForbidden)
	wantMembers(t, author.Post("/content/posts/"+id+"/revisions/1/restore", `{"keep_status": true}`).Want(200), map[string]string{"title": `"Post"`, "status": `"draft"`})

	s.API.Patch("/posts/"+id, harness.Object{"status": "scheduled", "published_at": "2999-01-01"}).Want(200)
	author.Patch("/posts/"+id, harness.Object{"published_at": "2998-01-01"}).WantError(403, api.CodeForbidden)
}

func TestFieldsOfAGrantLimitWhatAWriteChanges(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	seo, noTags := contentGrant("allow", "posts:*", "read", "update", "revisions.restore"), contentGrant("deny", "*", "create", "update")
	seo.Fields, noTags.Fields = []string{"seo_title", "not_defined_yet"}, []string{"tags"}
	id := s.Publish("First")
	s.API.Patch("/posts/"+id, harness.Object{"title": "Second"}).Want(200)

	optimiser := s.WithGrants(seo)
	record := harness.Decode[harness.Object](optimiser.Get("/posts/" + id))
	record["seo_title"] = "Better"
	optimiser.Patch("/posts/"+id, record).Want(200)
	optimiser.Patch("/posts/"+id, harness.Object{"seo_title": "Best", "title": "Mine"}).WantError(403, api.CodeForbidden)
	optimiser.Post("/content/posts/"+id+"/revisions/1/restore", nil).WantError(403, api.CodeForbidden)
	optimiser.Post("/content/posts/"+id+"/revisions/2/restore", nil).Want(200)

	writer := s.NewKey(harness.Object{"scopes": []string{"posts:write"}, "grants": []api.Grant{noTags}})
	writer.Post("/posts", harness.Object{"title": "Tagged", "tags": []string{"x"}}).WantError(403, api.CodeForbidden)
	writer.Post("/posts", harness.Object{"title": "Plain"}).Want(201)
	writer.Patch("/posts/plain", `{"tags": []}`).WantError(403, api.CodeForbidden) // a right guess, by a key that may not read
	wantListed(t, s.API, "/posts", "Plain", "Second")
}

func TestConditionsAreJudgedOnTheStoredEntry(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	own, french, drafts := contentGrant("allow", "posts:*", "*"), contentGrant("allow", "posts:*", "*"), contentGrant("allow", "posts:*", "*")
	own.Conditions.Own, french.Conditions.Locales, drafts.Conditions.Status = true, []string{"fr"}, []string{"draft"}
	owner, translator, drafter := s.WithGrants(own), s.WithGrants(french), s.WithGrants(drafts)
	theirs := "/posts/" + s.Publish("Theirs")
	mine := "/posts/" + addEntry(owner, "/posts", harness.Object{"title": "Mine"})
	translated := "/posts/" + addEntry(translator, "/posts", harness.Object{"title": "Le mien", "locale": "fr", "status": "published"})

	for _, c := range []*harness.Client{owner, translator, drafter} {
		c.Patch(theirs, harness.Object{"title": "Taken", "locale": "fr", "status": "draft"}).WantError(403, api.CodeForbidden)
		c.Delete(theirs).WantError(403, api.CodeForbidden)
	}
	translator.Post("/posts", harness.Object{"title": "In the site's locale"}).WantError(403, api.CodeForbidden)
	translator.Patch(translated, harness.Object{"locale": "de"}).WantError(403, api.CodeForbidden)
	drafter.Post("/posts", harness.Object{"title": "Live", "status": "published"}).WantError(403, api.CodeForbidden)
	drafter.Patch(mine, harness.Object{"excerpt": "Edited"}).Want(200)
	wantListed(t, owner, "/posts", "Mine")
	wantListed(t, translator, "/posts", "Le mien")
	wantListed(t, drafter, "/posts", "Mine")
	owner.Delete(mine).Want(204)
}

func TestARuleOnASlugHoldsByIDAndOnBothSidesOfARename(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	partner := s.NewKey(harness.Object{
		"scopes": []string{"posts:read", "posts:write", "events:read"}, "grants": []api.Grant{contentGrant("deny", "posts:internal-*", "*")},
	})
	internal, open := "/posts/"+s.Publish("Internal plan"), "/posts/"+s.Publish("Open plan")
	for _, refused := range []*harness.Reply{partner.Get(internal), partner.Patch(internal, harness.Object{"slug": "leak"}), partner.Delete(internal)} {
		if refused.WantError(403, api.CodeForbidden).Details.Rule != "grants[0]" || strings.Contains(string(refused.Body), "internal-plan") {
			t.Errorf("%s", refused)
		}
	}
	partner.Patch(open, harness.Object{"slug": "internal-x"}).WantError(403, api.CodeForbidden)
	partner.Post("/posts", harness.Object{"title": "Internal idea"}).WantError(403, api.CodeForbidden)
	wantListed(t, partner, "/posts", "Open plan")
	wantListed(t, partner, "/posts?q=plan", "Open plan")
	wantFeed(t, partner, "post.published")
}
