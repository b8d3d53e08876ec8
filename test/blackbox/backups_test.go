package blackbox_test

import (
	"bytes"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

// furnish gives a site some of everything, and returns the paths that show it.
func furnish(s *harness.Site) (paths []string, file api.Media) {
	noise, _ := io.ReadAll(harness.Noise(300_000))
	uploaded(s.API, "noise.bin", noise)
	file = uploaded(s.API, "写真 1.png", harness.PNG(400, 300), "alt", "A photo", "category", "covers", "external_id", "7")
	s.API.Patch("/site-settings", harness.Object{"site_name": "Notes", "locale": "de", "secrets": harness.Object{"mail": "hunter2"}}).Want(http.StatusOK)
	post := s.API.Post("/posts", `{"title": "Grüße", "status": "published", "tags": ["a"], "content_html": "<p>\u2028<iframe></iframe>\r\n",
		"content_json": {"b": 1e400, "a": ["<"]}}`).Want(http.StatusCreated).Text("id")
	s.API.Patch("/posts/"+post, harness.Object{"excerpt": "Edited"}).Want(http.StatusOK)
	s.API.Post("/posts", harness.Object{"title": "Greetings", "locale": "en", "translation_of": post, "status": "published", "published_at": "2999-01-01"}).Want(http.StatusCreated)
	s.API.Post("/pages", harness.Object{"title": "Large", "content_html": strings.Repeat("word ", 300_000)}).Want(http.StatusCreated)
	s.API.Delete("/posts/" + s.Publish("Trashed")).Want(http.StatusNoContent)
	s.Admin.Post("/schemas", `{"name": "products", "fields": [{"name": "photo", "type": "media"}, {"name": "story", "type": "reference"}]}`).Want(http.StatusCreated)
	s.Admin.Post("/content/products", harness.Object{"title": "Lamp", "photo": file.ID, "story": post}).Want(http.StatusCreated)
	commentOn(s.API, post, harness.Object{"status": "pending", "parent_id": commentOn(s.API, post, nil).ID})
	s.API.Post("/members", harness.Object{"email": "reader@example.com", "tier": "paid"}).Want(http.StatusCreated)
	return []string{
		"/posts?include=content", "/posts?q=grüße", "/posts?tag=a", "/posts/" + post, "/content/posts/" + post + "/revisions?include=content", "/pages?include=content",
		"/schemas/products", "/content/products?include=content", "/trash", "/media", "/comments", "/members", "/site-settings",
	}, file
}

func archiveOf(s *harness.Site) (api.Backup, []byte) {
	backup := harness.Call(s.Admin, api.CreateBackup, api.None{}, api.BackupInput{Note: "For a test"})
	return backup, s.Admin.Get("/backups/" + backup.ID + "/download").Want(http.StatusOK).Body
}

func uploadArchive(s *harness.Site, archive []byte) *harness.Reply {
	return s.Admin.Do(harness.Form("/backups/upload", "site.tar.gz", bytes.NewReader(archive)))
}

func TestABackupRestoredIntoAnEmptySiteReadsBackTheSame(t *testing.T) {
	t.Parallel()
	from, to := harness.NewSite(t), harness.NewSite(t)
	paths, file := furnish(from)
	var want []string
	for _, path := range paths {
		want = append(want, strings.ReplaceAll(string(from.Admin.Get(path).Want(http.StatusOK).Body), from.ID, to.ID))
	}
	backup, archive := archiveOf(from)
	if backup.Counts != (api.BackupCounts{Schemas: 1, Entries: 5, Revisions: backup.Counts.Revisions, Media: 2, Comments: 2, Members: 1}) || backup.Size != int64(len(archive)) {
		t.Errorf("got %+v", backup)
	}
	from.Master.Delete("/sites/" + from.ID).Want(http.StatusNoContent)
	awaitBlobs(t, from, 0)

	hook := to.Subscribe("*")
	id := uploadArchive(to, archive).Want(http.StatusCreated).Text("id")
	outcome := harness.Call(to.Admin, api.RestoreBackup, api.ByID{ID: id}, api.RestoreInput{})
	if outcome.Counts != backup.Counts || outcome.SafetyBackupID != nil || len(outcome.Warnings) != 0 {
		t.Errorf("got %+v", outcome)
	}
	for i, path := range paths {
		if got := string(to.Admin.Get(path).Want(http.StatusOK).Body); got != want[i] {
			t.Errorf("%s reads\n%.2000s\nand read\n%.2000s", path, got, want[i])
		}
	}
	if served := to.Anonymous.Fetch(file.URL).Want(http.StatusOK); !bytes.Equal(served.Body, harness.PNG(400, 300)) {
		t.Errorf("the file has %d other bytes", len(served.Body))
	}

	after := to.Publish("After the restore")
	if hook.AwaitEvent("post.published").Text("post_id") != after || len(hook.Events("")) != 1 {
		t.Errorf("the restore triggered webhooks: %s", hook.Received())
	}
}

func TestRestoringOverContentNeedsReplaceAndBacksItUpFirst(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	kept, keptFile := s.Publish("Kept"), uploaded(s.API, "kept.txt", []byte("kept"))
	member := "/members/" + s.API.Post("/members", harness.Object{"email": "leaver@example.com"}).Text("id")
	backup, _ := archiveOf(s)
	s.API.Delete("/media/" + keptFile.ID).Want(http.StatusNoContent)
	s.API.Patch(member, harness.Object{"subscribed": false}).Want(http.StatusOK)
	later, laterFile := s.Publish("Later"), uploaded(s.API, "later.txt", []byte("later"))

	restore, retrying := "/backups/"+backup.ID+"/restore", s.Admin.WithHeader("Idempotency-Key", "restore-1")
	s.Admin.Post(restore, nil).WantError(http.StatusConflict, api.CodeConflict)
	safety := retrying.Post(restore, api.RestoreInput{Replace: true}).Want(http.StatusOK).Text("safety_backup_id")
	if again := retrying.Post(restore, api.RestoreInput{Replace: true}).Want(http.StatusOK); again.Text("safety_backup_id") != safety {
		t.Errorf("the repeat gave %s", again)
	}
	if posts := s.API.Get("/posts"); posts.Int("total") != 1 || posts.Text("items.0.id") != kept || harness.Field[bool](s.API.Get(member), "subscribed") {
		t.Errorf("got %s and %s", posts, s.API.Get(member))
	}
	s.Anonymous.Fetch(keptFile.URL).Want(http.StatusOK)
	s.Anonymous.Fetch(laterFile.URL).Want(http.StatusNotFound)
	if list := s.Admin.Get("/backups").Want(http.StatusOK); list.Int("total") != 2 || s.Admin.Get("/backups/"+safety).Text("origin") != "before_restore" {
		t.Errorf("got %s", list)
	}

	s.Admin.Post("/backups/"+safety+"/restore", api.RestoreInput{Replace: true}).Want(http.StatusOK)
	s.API.Get("/posts/" + later).Want(http.StatusOK)
	s.Admin.Delete("/backups/" + backup.ID).Want(http.StatusNoContent)
	s.Admin.Get("/backups/"+backup.ID+"/download").WantError(http.StatusNotFound, api.CodeNotFound)
	awaitBlobs(t, s, 3) // two safety backups and one file
	if body := s.Anonymous.Fetch(laterFile.URL).Want(http.StatusOK).Body; string(body) != "later" {
		t.Errorf("the file holds %q", body)
	}
}

func TestASiteWithOnlyItsTrashIsRestoredIntoUnaskedButStillBackedUp(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	post := s.Publish("Deleted by mistake")
	backup, _ := archiveOf(s)
	s.API.Delete("/posts/" + post).Want(http.StatusNoContent)
	if outcome := harness.Call(s.Admin, api.RestoreBackup, api.ByID{ID: backup.ID}, api.RestoreInput{}); outcome.SafetyBackupID == nil {
		t.Errorf("got %+v", outcome)
	}
	s.API.Get("/posts/" + post).Want(http.StatusOK)
}
