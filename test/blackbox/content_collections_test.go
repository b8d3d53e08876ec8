package blackbox_test

import (
	"strconv"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

const productSchema = `{"name": "products", "fields": [
	{"name": "name", "type": "text", "required": true, "max_length": 20}, {"name": "body", "type": "rich_text"},
	{"name": "price", "type": "number", "min": 0}, {"name": "inStock", "type": "boolean"}, {"name": "since", "type": "date"},
	{"name": "sizes", "type": "select", "options": ["S", "M"], "list": true}, {"name": "photo", "type": "media"},
	{"name": "review", "type": "reference", "collection": "posts"}, {"name": "data", "type": "JSON"}]}`

func TestACollectionHoldsEntriesWithTypedFields(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	base := "/workspaces/" + s.Slug
	products := base + "/content/products"
	for _, r := range []*harness.Reply{s.Admin.Get(products), s.Admin.Post(products, "{}"), s.Admin.Post(products+"/bulk", `{"items": []}`), s.Admin.Get(base + "/schemas/products")} {
		r.WantError(404, api.CodeNotFound)
	}
	s.Admin.Post(base+"/schemas", productSchema).Want(201)
	s.Admin.Post(base+"/schemas", productSchema).WantError(409, api.CodeConflict)
	wantMembers(t, s.Admin.Get(base+"/schemas").Want(200), map[string]string{"total": "3", "items.0.fields.8.type": `"json"`})
	wantMembers(t, s.API.Get("/post-types").Want(200), map[string]string{"items.0.name": `"products"`, "items.1.name": `"posts"`, "items.1.built_in_fields.0.required": "true"})

	review := strconv.Quote(s.Publish("Review"))
	s.Admin.Post(products, `{"name": "Red Mug", "body": "<p>Glazed</p><script>x()</script>", "price": 12345678901234567890.5, "inStock": false,
		"since": "2020-02-03 04:05+01:00", "sizes": ["m"], "review": `+review+`, "data": {"a": [null]}, "status": "published"}`).Want(201)
	read := s.Admin.Get(products + "/red-mug").Want(200)
	wantMembers(t, read, map[string]string{
		"title": `""`, "price": "12345678901234567890.5", "inStock": "false", "since": `"2020-02-03T03:05:00.000Z"`,
		"sizes": `["M"]`, "review": review, "data": `{"a":[null]}`, "photo": "",
	})
	wantMembers(t, s.Admin.Get(products+"?q=glazed+mug&sanitize=true"), map[string]string{"total": "1", "items.0.body": `"<p>Glazed</p>"`})

	s.Admin.Post(products, `{"body": 1, "price": -1, "inStock": "yes", "since": "1/2/2020", "sizes": ["XL"], "photo": "nothing", "prize": 1, "tags": 1,
		"review": `+strconv.Quote(read.Text("id"))+`}`).WantInvalid("name", "body", "price", "inStock", "since", "sizes[0]", "photo", "prize", "tags", "review")
	s.Admin.Patch(products+"/red-mug", `{"name": null, "price": "3"}`).WantInvalid("name", "price")

	s.API.Delete("/posts/review").Want(204) // a stored reference does not block later changes
	wantMembers(t, s.Admin.Patch(products+"/red-mug", read.Body).Want(200), map[string]string{"version": "1"})
	wantMembers(t, s.Admin.Patch(products+"/red-mug", `{"price": null, "inStock": true}`).Want(200), map[string]string{"price": "", "inStock": "true", "name": `"Red Mug"`})
	wantOutcomes(t, s.Admin.Post(products+"/bulk", `{"items": [{"name": "Cup"}, {"price": 1}]}`), "created 201", "failed 422")
	s.Admin.Delete(products + "/red-mug").Want(204)
	wantFeed(t, s.Admin, "post.published", "entry.published", "post.deleted", "entry.updated", "entry.deleted")
	s.API.Get(products).WantError(403, api.CodeForbidden)
}

func TestASchemaThatMakesNoSenseIsRefusedFieldByField(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	s.Admin.Post("/schemas", `{"name": "My Things", "fields": [{"name": "Title", "type": "text"}, {"name": "a b", "type": "string"},
		{"name": "a", "type": "select"}, {"name": "A", "type": "text", "min": 1}]}`).
		WantInvalid("name", "fields[0].name", "fields[1].name", "fields[1].type", "fields[2].options", "fields[3].name", "fields[3].min")
	s.Admin.Patch("/schemas/posts", `{"fields": [{"name": "data", "type": "json"}]}`).WantInvalid("fields[0].name")
}

func TestASchemaChangeThatWouldLoseValuesIsRefusedUnlessForced(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	s.API.Post("/posts", harness.Object{"title": "Early", "mood": "calm"}).WantInvalid("mood")
	fields := func(mood, score string) string {
		return `{"fields": [{"name": "mood", ` + mood + `}, {"name": "score", ` + score + `}]}`
	}
	s.Admin.Patch("/schemas/posts", fields(`"type": "text"`, `"type": "number"`)).Want(200)
	current := s.Admin.WithHeader("If-Match", s.Admin.Get("/schemas/posts").Want(200).Header.Get("ETag"))
	addEntry(s.API, "/posts", harness.Object{"title": "Kept", "mood": "calm", "score": 1, "status": "published"})
	trashed := addEntry(s.API, "/posts", harness.Object{"title": "Trashed", "mood": "wild"})
	s.API.Delete("/posts/" + trashed).Want(204)

	narrower := fields(`"type": "select", "options": ["calm"]`, `"type": "number", "list": true`)
	for _, refused := range []*harness.Reply{s.Admin.Patch("/schemas/posts", narrower), s.Admin.Patch("/schemas/posts", `{"fields": []}`), s.Admin.Delete("/schemas/posts")} {
		if refused.WantError(409, api.CodeConflict).Details.Fields["mood"] == "" {
			t.Errorf("%s", refused)
		}
	}
	wantMembers(t, s.API.Get("/posts/kept"), map[string]string{"version": "1", "score": "1"})
	guarded := s.WithGrants(api.Grant{Effect: "allow", Actions: []string{"schema.*"}, Resources: []string{"*"}}, contentGrant("deny", "posts:*", "update"))
	guarded.Patch("/schemas/posts?force=true", narrower).WantError(403, api.CodeForbidden)

	current.Patch("/schemas/posts?force=true", narrower).Want(200)
	current.Patch("/schemas/posts", `{"label": "Stale"}`).WantError(412, api.CodePreconditionFailed)
	wantMembers(t, s.API.Get("/posts/kept"), map[string]string{"version": "2", "mood": `"calm"`, "score": "[1]"})
	wantMembers(t, s.Admin.Post("/trash/"+trashed+"/restore", nil), map[string]string{"title": `"Trashed"`, "mood": ""})

	s.Admin.Delete("/schemas/posts?force=true").Want(204)
	wantListed(t, s.API, "/posts?q=calm")
	wantMembers(t, s.Admin.Get("/content/posts/kept/revisions/1"), map[string]string{"entry.mood": `"calm"`})
	wantMembers(t, s.Admin.Post("/content/posts/kept/revisions/1/restore", nil).Want(200), map[string]string{"mood": ""})
}

func TestACollectionWithEntriesIsDeletedOnlyByForce(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	s.Admin.Post("/schemas", `{"name": "notes"}`).Want(201)
	id := addEntry(s.Admin, "/content/notes", harness.Object{})
	s.Admin.Delete("/schemas/notes").WantError(409, api.CodeConflict)
	s.Admin.Delete("/schemas/notes?force=true").Want(204)
	s.Admin.Get("/content/notes/" + id).Want(404)
	wantFeed(t, s.Admin, "entry.deleted")
	s.Admin.Post("/schemas", `{"name": "notes"}`).Want(201)
	wantListed(t, s.Admin, "/content/notes")

	narrow := s.WithGrants(api.Grant{Effect: "allow", Actions: []string{"schema.*"}, Resources: []string{"schema:notes"}})
	wantMembers(t, narrow.Get("/schemas"), map[string]string{"total": "1", "items.0.name": `"notes"`})
	narrow.Post("/schemas", `{"name": "other"}`).WantError(403, api.CodeForbidden)
}

func TestNoValueOutlivesAFieldThatIsRemovedWhileOthersWrite(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	s.Admin.Post("/schemas", `{"name": "posts", "fields": [{"name": "mood", "type": "text"}]}`).Want(201)
	replies := sendTogether(t, s.Admin, 30, func(i int) harness.Request {
		if i == 15 {
			return harness.Request{Method: "PATCH", Path: "/schemas/posts?force=true", Body: `{"fields": []}`}
		}
		return harness.Request{Method: "POST", Path: "/posts", Body: `{"title": "Racer", "mood": "calm"}`}
	})
	page := entryPage(s.API, "/posts?per_page=100")
	if len(replies[200]) != 1 || len(replies[201])+len(replies[422]) != 29 || page.Total != len(replies[201]) {
		t.Errorf("%d posts after %v", page.Total, replies)
	}
	for _, e := range page.Items {
		if e.Custom != nil {
			t.Errorf("%s still has %s", e.ID, e.Custom)
		}
	}
}
