package blackbox_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
	"github.com/quoin-cms/quoin/test/harness/visitor"
)

func TestConsoleNeverUndoesSomeoneElsesSave(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	id := s.Publish("First")
	form := visitor.SignedIn(t, s, api.RoleEditor).Open("/admin/content/posts/"+id).Form("entry").Set("excerpt", "Mine")
	s.API.Patch("/posts/"+id, harness.Object{"title": "Theirs"}).Want(http.StatusOK)

	// An error in between must not pass for having seen the other save.
	form = form.Set("seo_title", strings.Repeat("x", 61)).Submit().Want(http.StatusUnprocessableEntity).Form("entry").Set("seo_title", "")
	form = form.Submit().Want(http.StatusPreconditionFailed, "Someone else saved").Form("entry")
	s.API.Get("/posts/"+id).WantFields("excerpt", "null")
	form.Submit().Want(http.StatusOK, "The entry is saved")
	s.API.Get("/posts/"+id).WantFields("title", `"Theirs"`, "excerpt", `"Mine"`)
}

func TestConsoleMakesTheEntryFormFromTheSchema(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	harness.Call(s.Admin, api.CreateSchema, api.None{}, api.SchemaInput{Name: "parts", Fields: []api.SchemaField{
		{Name: "price", Type: api.FieldNumber, Required: true}, {Name: "stocked", Type: api.FieldBoolean, Required: true},
		{Name: "sizes", Type: api.FieldNumber, List: true}, {Name: "finish", Type: api.FieldSelect, Options: []string{"matt", "gloss"}},
		{Name: "uses", Type: api.FieldSelect, List: true, Options: []string{"wall", "floor"}}, {Name: "notes", Type: api.FieldText},
		{Name: "spec", Type: api.FieldJSON}, {Name: "since", Type: api.FieldDate},
	}})
	v := visitor.SignedIn(t, s, api.RoleEditor)
	page := v.Open("/admin/content/parts/_new").Form("entry").Set("title", "Corner stone").Set("price", "cheap").Set("sizes", "1\r\n2.5").
		Set("finish", "gloss").Set("uses", "wall", "floor").Set("notes", "a\r\nb").Set("spec", `{"id": 9007199254740993}`).Set("since", "2027-01-31").
		Submit().Want(http.StatusUnprocessableEntity)
	if got := page.Text("entry-price-notes"); !strings.Contains(got, "number") {
		t.Errorf("beside the price is %q", got)
	}
	page = page.Form("entry").Set("price", "12.5").Set("_publish", "on").Submit().Want(http.StatusOK, "The entry is published")
	stored := func() *harness.Reply { return s.Admin.Get("/content/parts/corner-stone").Want(http.StatusOK) }
	stored().WantFields("price", "12.5", "stocked", "false", "sizes", "[1,2.5]", "finish", `"gloss"`, "uses", `["wall","floor"]`,
		"notes", `"a\nb"`, "spec.id", "9007199254740993", "status", `"published"`)

	page = page.Form("entry").Submit().Want(http.StatusOK)
	stored().WantFields("version", "1")
	page.Form("entry").Set("finish", "").Set("stocked", "on").Submit().Want(http.StatusOK)
	if after := stored().WantFields("stocked", "true", "version", "2"); after.Has("finish") {
		t.Errorf("the finish was not cleared: %s", harness.Field[json.RawMessage](after, "finish"))
	}

	id := stored().Text("id")
	page = v.Open(page.Address.Path+"/revisions").Want(http.StatusOK, "finish", "gloss").Form("restore").Submit().Want(http.StatusOK, "Version 1 is restored")
	stored().WantFields("finish", `"gloss"`)
	v.Open("/admin/content/parts?q=corner").Want(http.StatusOK, "Corner stone")
	v.Open("/admin/content/parts?q=pillar").Want(http.StatusOK, "Nothing matches")
	page.Form("delete").Submit().Want(http.StatusOK, "Nothing here yet")
	v.Open("/admin/trash").Form("restore-"+id).Submit().Want(http.StatusOK, "The trash is empty")
	v.Open("/admin/content/parts/" + id).Form("delete").Submit().Want(http.StatusOK)
	v.Open("/admin/trash").Form("purge-"+id).Submit().Want(http.StatusOK, "The trash is empty")
}

func TestConsoleMovesMediaAndBackupsThroughTheBrowser(t *testing.T) {
	t.Parallel()
	s, other := harness.NewSite(t), harness.NewSite(t)
	v := visitor.SignedIn(t, s, api.RoleSiteOwner)
	large := visitor.File{Name: `写真 "1".txt`, Content: []byte(strings.Repeat("line\r\n--", 1<<19))}
	v.Open("/admin/media").Form("upload").Upload().Want(http.StatusUnprocessableEntity, "must be chosen")
	v.Open("/admin/media").Form("upload").Set("category", "notes").Upload(visitor.File{Name: "b.txt", Content: []byte("b")}, large).
		Want(http.StatusOK, "2 files are uploaded", large.Name)
	files := harness.Call(s.API, api.ListMedia, api.MediaParams{Category: "notes"}, api.None{}).Items
	if len(files) != 2 || files[0].Size != int64(len(large.Content)) {
		t.Fatalf("the files are %+v", files)
	}
	v.Open("/admin/media/"+files[0].ID).Form("details").Set("filename", "kept.txt").Submit().Want(http.StatusOK, "kept.txt")
	v.Open("/admin/media/"+files[1].ID).Form("delete").Submit().Want(http.StatusOK, "The file is deleted")

	page := v.Open("/admin/backups").Form("create").Set("note", "Moving house").Submit().Want(http.StatusOK, "Moving house")
	id := s.Admin.Get("/backups").Text("items.0.id")
	archive := v.Open("/admin/backups/" + id + "/download").Want(http.StatusOK)
	if got := page.Form("restore-" + id).Submit().Want(http.StatusConflict).Text("restore-" + id + "-replace-notes"); !strings.Contains(got, "replace") {
		t.Errorf("beside the box is %q", got)
	}
	page.Form("delete-"+id).Submit().Want(http.StatusOK, "No backups yet")

	page = visitor.SignedIn(t, other, api.RoleSiteOwner).Open("/admin/backups")
	page.Form("upload").Upload(visitor.File{Name: "b.tar.gz", Content: []byte("not an archive")}).Want(http.StatusUnprocessableEntity)
	page = page.Form("upload").Upload(visitor.File{Name: "b.tar.gz", Content: []byte(archive.Source)}).Want(http.StatusOK)
	page.Form("restore-"+other.Admin.Get("/backups").Text("items.0.id")).Submit().Want(http.StatusOK, "1 file")
	other.API.Get("/media").WantFields("items.0.filename", `"kept.txt"`)
}

func TestConsoleModeratesCommentsAndManagesMembersAndSettings(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	v := visitor.SignedIn(t, s, api.RoleSiteAdmin)
	comment := s.API.Post("/comments", harness.Object{"post_id": s.Publish("Topic"), "body": "Waiting", "status": "pending"}).Want(http.StatusCreated).Text("id")
	v.Open("/admin/comments?status=pending").Want(http.StatusOK, "Waiting", "Topic").Form("moderate-"+comment).Set("status", "approved").Submit().
		Want(http.StatusOK, "Nothing matches")
	s.API.Get("/comments/"+comment).WantFields("status", `"approved"`)
	v.Open("/admin/comments").Form("delete-"+comment).Submit().Want(http.StatusOK, "No comments yet")

	page := v.Open("/admin/members").Form("add").Set("email", "reader@example.com").Submit().Want(http.StatusOK, "r***@example.com")
	if page.Form("add").Set("email", "Reader@example.com").Submit().Want(http.StatusConflict).Text("add-email-notes") == "" {
		t.Error("nothing is said beside an address that is taken")
	}
	member := s.API.Get("/members").Text("items.0.id")
	page = page.Form("edit-"+member).Set("tier", "paid").Set("subscribed").Submit().Want(http.StatusOK)
	s.API.Get("/members/"+member).WantFields("tier", `"paid"`, "subscribed", "false")
	page.Form("delete-"+member).Submit().Want(http.StatusOK, "No members yet")

	page = v.Open("/admin/settings").Form("settings").Set("domain", "blog.example.com").Set("comments_enabled").Submit().Want(http.StatusOK)
	page = page.Form("secret").Set("secrets", "k").Set("value", "hidden value").Submit().Want(http.StatusOK)
	s.API.Get("/site-settings").WantFields("domain", `"blog.example.com"`, "comments_enabled", "false", "secrets.k", `"[redacted]"`)
	page.Form("remove-6b").Submit().Want(http.StatusOK, "None yet")
}
