package browser_test

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"net/http"
	"net/url"
	"os"
	"path/filepath"

	"github.com/chromedp/chromedp"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

// markup breaks out of text and of either kind of attribute, wherever it is not escaped.
const markup = `'"><i data-injected>`

func marked(text string) string { return text + " " + markup }

func emptyScreens(b *tab, d *harness.Deployment) {
	site := d.Master(b).Post("/sites", harness.Object{"slug": "empty", "name": "New site"}).Want(http.StatusCreated).Text("id")
	b.signIn(&harness.Site{ID: site, Master: d.Master(b)}, api.RoleSiteOwner, "Owner")
	for _, screen := range []struct{ name, path, advice string }{
		{"dashboard", "", "Create an API key"},
		{"entries", "/content/posts", "Write the first entry"},
		{"entry", "/content/posts/_new", "New entry"},
		{"media", "/media", "Upload images"},
		{"comments", "/comments", "comments:write"},
		{"members", "/members", "Turn on sign-up"},
		{"trash", "/trash", "The trash is empty"},
		{"keys", "/api-keys", "Create one"},
		{"webhooks", "/webhooks", "Add your server's URL"},
		{"backups", "/backups", "Make one"},
		{"refusal", "/sites", "Not allowed"},
	} {
		b.open("/admin" + screen.path)
		b.see(screen.advice)
		b.inspect("empty-" + screen.name)
	}
}

func fullScreens(b *tab, d *harness.Deployment) {
	s := d.NewSite(b)
	s.Master.Patch("/sites/"+s.ID, harness.Object{"name": marked("Field notes")}).Want(http.StatusOK)
	user := b.signIn(s, api.RoleSystemAdmin, marked("Operator"))
	create := func(path string, fields harness.Object) string {
		return s.Admin.Post(path, fields).Want(http.StatusCreated).Text("id")
	}

	key := s.NewKey(harness.Object{
		"name": marked("Mobile app"), "description": marked("Reads posts"), "scopes": []string{"posts:read", "media:read", "sites:read"}, "expires_at": "2099-01-01",
		"rights": []harness.Object{{"endpoint": "/api/v1/pages", "methods": []string{"GET"}}},
		"grants": []harness.Object{{"effect": "deny", "actions": []string{"content.read"}, "resources": []string{"content:posts:" + markup}}},
	})
	key.Get("/posts").Want(http.StatusOK)
	key.Get("/members").Want(http.StatusForbidden)
	s.Admin.Post("/api-keys/"+key.KeyID+"/block", harness.Object{"reason": marked("Unusual traffic")}).Want(http.StatusOK)

	r := harness.NewReceiver(b)
	r.AnswerWith(func(w http.ResponseWriter, _ *http.Request, _ harness.Delivery) {
		w.WriteHeader(http.StatusGone)
		fmt.Fprint(w, marked("Moved away"))
	})
	s.SubscribeWith(r, harness.Object{"description": marked("Rebuilds the site"), "events": []string{"post.published"}})

	post := s.Publish(marked("Lime mortar"))
	s.API.Patch("/posts/"+post, harness.Object{"content_html": "</textarea>" + markup, "excerpt": markup, "tags": []string{markup}}).Want(http.StatusOK)
	s.API.Delete("/posts/" + create("/posts", harness.Object{"title": marked("Old draft")})).Want(http.StatusNoContent)
	create("/schemas", harness.Object{"name": "parts", "label": marked("Parts"), "fields": []api.SchemaField{
		{Name: "finish", Label: marked("Finish"), Description: markup, Type: api.FieldSelect, Options: []string{markup, "matt"}},
		{Name: "uses", Type: api.FieldSelect, List: true, Options: []string{markup, "wall"}},
		{Name: "price", Type: api.FieldNumber}, {Name: "stocked", Type: api.FieldBoolean},
	}})
	part := create("/content/parts", harness.Object{"title": marked("Corner stone"), "finish": markup, "price": 12.5})
	create("/comments", harness.Object{"post_id": post, "author_name": marked("A reader"), "body": marked("Thanks."), "status": "pending"})
	create("/members", harness.Object{"email": "reader@example.com"})
	role := create("/roles", harness.Object{"name": marked("Translator"), "description": markup, "grants": []harness.Object{
		{"effect": "allow", "actions": []string{"content.update"}, "resources": []string{"*"}, "conditions": harness.Object{"locales": "de"}},
	}})
	s.API.Patch("/site-settings", harness.Object{"site_name": markup, "site_description": "</textarea>" + markup, "secrets": harness.Object{"mail_token": "x"}}).Want(http.StatusOK)
	uploadPicture(b, marked("wall")+".png")
	create("/backups", harness.Object{"note": marked("Before the redesign")})
	delivery := s.AwaitDeliveries(r, api.DeliveryFailed, 1)[0]
	harness.Eventually(b, "the key's calls are recorded", func() bool { return s.Admin.Get("/api-keys/"+key.KeyID+"/usage").Int("total") == 2 })

	for _, screen := range []struct{ name, path, shows string }{
		{"dashboard", "", marked("Field notes")},
		{"entries", "/content/posts?q=" + url.QueryEscape("lime '\">"), marked("Lime mortar")},
		{"entry", "/content/posts/" + post, marked("Lime mortar")},
		{"entry-custom", "/content/parts/" + part, marked("Finish")},
		{"revisions", "/content/posts/" + post + "/revisions", "</textarea>" + markup},
		{"trash", "/trash", marked("Old draft")},
		{"media", "/media", marked("wall") + ".png"},
		{"file", "/media/" + s.API.Get("/media").Text("items.0.id"), marked("wall") + ".png"},
		{"comments", "/comments", marked("Thanks.")},
		{"members", "/members", "r***@example.com"},
		{"keys", "/api-keys", marked("Mobile app")},
		{"key-create", "/api-keys?dialog=create", "Read-only app"},
		{"key", "/api-keys/" + key.KeyID, marked("Unusual traffic")},
		{"key-edit", "/api-keys/" + key.KeyID + "?dialog=edit", "Edit " + marked("Mobile app")},
		{"webhooks", "/webhooks", marked("Rebuilds the site")},
		{"webhook", r.Path(), "Enable and send what was missed"},
		{"delivery", r.Path() + "/deliveries/" + delivery.ID, marked("Moved away")},
		{"settings", "/settings", "mail_token"},
		{"backups", "/backups", marked("Before the redesign")},
		{"users", "/users?sites=all", marked("Operator")},
		{"user", "/users/" + user, marked("Operator")},
		{"roles", "/roles", marked("Translator")},
		{"role", "/roles/" + role, marked("Translator")},
		{"sites", "/sites", marked("Field notes")},
		{"site-delete", "/sites?dialog=delete-" + s.ID, "is erased for good"},
		{"activity", "/activity", marked("Mobile app")},
		{"status", "/status", "Every service is up"},
		{"profile", "/profile", marked("Field notes")},
	} {
		b.open("/admin" + screen.path)
		b.see(screen.shows)
		b.inspect("full-" + screen.name)
	}

	b.click("Switch site")
	b.inspect("full-switcher")

	// The inspection does notice markup and an unlabelled field.
	do(b, script[bool](`(markup) => Boolean(document.querySelector("main").innerHTML = markup + "<input>")`, markup))
	if found := do(b, script[[]string](faults)); len(found) != 2 {
		b.Errorf("on a page with two faults, the inspection found %q", found)
	}
}

func uploadPicture(b *tab, name string) {
	b.Helper()
	picture := image.NewRGBA(image.Rect(0, 0, 640, 480))
	for i := range 640 * 480 {
		picture.Set(i%640, i/640, color.RGBA{R: uint8(i % 640 / 4), G: uint8(i / 640 / 3), B: 180, A: 255})
	}
	var encoded bytes.Buffer
	b.must(png.Encode(&encoded, picture))
	file := filepath.Join(b.TempDir(), name)
	b.must(os.WriteFile(file, encoded.Bytes(), 0o644))

	b.open("/admin/media")
	b.click("Upload files")
	b.fill("Description", markup)
	b.fill("Category", markup)
	do(b, chromedp.SetUploadFiles(chromedp.CSS("#upload-file"), []string{file}))
	b.inspect("media-upload")
	b.follow("Upload")
	b.see("1 file is uploaded")
}
