package blackbox_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func uploaded(c *harness.Client, filename string, content []byte, fields ...string) api.Media {
	return harness.Decode[api.Media](c.Upload(filename, content, fields...).Want(http.StatusCreated))
}

func awaitBlobs(t *testing.T, s *harness.Site, n int) {
	t.Helper()
	harness.Eventually(t, "the store holds only the files on record", func() bool { return len(s.Blobs()) == n })
}

func TestAnUploadIsDescribedByItsBytesAndAnnounced(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	hook, content := s.Subscribe("media.*"), harness.PNG(30, 20)
	uploaded(s.API, "quiet.png", content, "notify", "False")
	reply := s.API.Upload(`C:\photos\cover.txt`, content, "alt", "A <cover>", "category", " covers ").Want(http.StatusCreated)

	file, digest := harness.Decode[api.Media](reply), sha256.Sum256(content)
	if file.Filename != "cover.txt" || file.MimeType != "image/png" || file.Size != int64(len(content)) || *file.Width != 30 || *file.Height != 20 ||
		file.Alt != "A <cover>" || *file.Category != "covers" || file.SHA256 != hex.EncodeToString(digest[:]) || file.Created != file.CreatedAt {
		t.Errorf("got %s", reply)
	}
	if read := s.API.Get("/media/" + file.ID).Want(http.StatusOK); !bytes.Equal(read.Body, reply.Body) || read.Header.Get("ETag") != reply.Header.Get("ETag") {
		t.Errorf("it reads back as %s", read)
	}
	if event := hook.AwaitEvent("media.uploaded"); event.Text("media_id") != file.ID || event.Text("url") != file.URL {
		t.Errorf("got %s", event)
	}

	s.API.Delete("/media/" + file.ID).Want(http.StatusNoContent)
	s.API.Get("/media/"+file.ID).WantError(http.StatusNotFound, api.CodeNotFound)
	s.Anonymous.Fetch(file.URL).WantError(http.StatusNotFound, api.CodeNotFound)
	if event := hook.AwaitEvent("media.deleted"); event.Text("media_id") != file.ID || len(hook.Events("media.uploaded")) != 1 {
		t.Errorf("got %s", hook.Received())
	}
	awaitBlobs(t, s, 1)
}

func TestABadUploadIsRefusedWithItsCauseAndLeavesNoFile(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	text := []byte("some text")
	s.API.Upload("empty.txt", nil).WantInvalid("file")
	s.API.Upload(strings.Repeat("n", 256), text).WantInvalid("file")
	s.API.Upload("caf\xe9.txt", text).WantInvalid("file")
	s.API.Upload("a.txt", text, "alt", "a\x00b", "catgory", "x", "created_at", "03/04/2026", "notify", "perhaps").WantInvalid("alt", "catgory", "created_at", "notify")
	s.API.Upload("a.txt", text, "alt", strings.Repeat("x", 100_000)).WantInvalid("alt")
	s.API.Upload("a.txt", text, "file", "again").WantInvalid("file")
	s.API.Post("/media", harness.Object{"file": "x"}).WantError(http.StatusUnsupportedMediaType, api.CodeUnsupportedMediaType)

	raw := func(contentType, body string) *harness.Reply {
		return s.API.Do(harness.Request{
			Method: http.MethodPost, Path: "/api/v1/media", Header: http.Header{"Content-Type": {contentType}}, Body: body,
		})
	}
	const form = "multipart/form-data; boundary=b"
	raw("multipart/form-data", "x").WantInvalid("Content-Type")
	raw(form, "--b\r\nContent-Disposition: form-data; name=alt\r\n\r\nx\r\n--b--\r\n").WantInvalid("file")
	raw(form, "--b\r\nContent-Disposition: form-data; name=image; filename=a.png\r\n\r\nx\r\n--b--\r\n").WantInvalid("file")
	raw(form, "--b\r\nContent-Disposition: form-data; name=file; filename=a.txt\r\n\r\ncut short").WantInvalid("body")
	raw(form, "--other\r\n\r\nx\r\n--other--\r\n").WantInvalid("body")

	if total := s.API.Get("/media").Int("total"); total != 0 {
		t.Errorf("%d files are on record", total)
	}
	awaitBlobs(t, s, 0)
}

func TestAnOversizeUploadGetsOurRefusalDeclaredOrChunked(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	const limit = 100 << 20
	chunked := harness.Form("/media", "big.bin", harness.Noise(limit+1))
	if refusal := s.API.Do(chunked).WantError(http.StatusRequestEntityTooLarge, api.CodePayloadTooLarge); refusal.Details.Limit != limit {
		t.Errorf("got %+v", refusal)
	}

	// The declared length alone is enough: the rest of this body never comes.
	stalled, sender := io.Pipe()
	defer sender.Close()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, s.API.URL+"/api/v1/media", io.MultiReader(harness.Noise(1<<20), stalled))
	if err != nil {
		t.Fatal(err)
	}
	request.ContentLength, request.Header = 2*limit, chunked.Header.Clone()
	request.Header.Set("X-Api-Key", s.API.Key)
	response, err := s.API.HTTP().Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if body, _ := io.ReadAll(response.Body); response.StatusCode != http.StatusRequestEntityTooLarge || !strings.Contains(string(body), `"limit":104857600`) {
		t.Errorf("got %d %s", response.StatusCode, body)
	}
	awaitBlobs(t, s, 0)
}

func TestAnUploadThatIsSentTwiceIsStoredOnce(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	retrying := s.API.WithHeader("Idempotency-Key", "upload-1")
	first, again := uploaded(retrying, "a.txt", []byte("one")), uploaded(retrying, "a.txt", []byte("one"))
	if again.ID != first.ID {
		t.Errorf("the repeat made %s beside %s", again.ID, first.ID)
	}
	retrying.Upload("a.txt", []byte("two")).WantInvalid("Idempotency-Key")

	imported := uploaded(s.API, "b.txt", []byte("b"), "external_id", "blog/7", "created_at", "2019-05-01")
	s.API.Upload("b.txt", []byte("b"), "external_id", "blog/7").WantError(http.StatusConflict, api.CodeConflict)
	if found := s.API.Get("/media?external_id=blog/7"); found.Text("items.0.id") != imported.ID || found.Text("items.0.created_at") != "2019-05-01T00:00:00.000Z" {
		t.Errorf("got %s", found)
	}
	awaitBlobs(t, s, 2)
	if body := s.Anonymous.Fetch(first.URL).Want(http.StatusOK).Body; string(body) != "one" {
		t.Errorf("the file holds %q", body)
	}
}

func TestDeletingASiteRemovesItsFilesAndAllItsRecords(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	file := uploaded(s.API, "a.png", harness.PNG(400, 10))
	s.Anonymous.Fetch(file.URL + "?w=160").Want(http.StatusOK)
	commentOn(s.API, s.Publish("Hello"), nil)
	s.API.Post("/members", harness.Object{"email": "a@example.com"}).Want(http.StatusCreated)
	s.API.Patch("/site-settings", harness.Object{"secrets": harness.Object{"a": "b"}}).Want(http.StatusOK)
	s.Admin.Post("/backups", nil).Want(http.StatusCreated)
	awaitBlobs(t, s, 3)

	s.Master.Delete("/sites/" + s.ID).Want(http.StatusNoContent)
	awaitBlobs(t, s, 0)
	s.Anonymous.Fetch(file.URL).WantError(http.StatusNotFound, api.CodeNotFound)
	db := s.Deployment.DB(t, api.Content)
	for _, table := range []string{"media", "comments", "members", "site_settings", "site_secrets", "backups"} {
		var left int
		if err := db.QueryRow(t.Context(), `SELECT count(*) FROM `+table+` WHERE site_id = $1`, s.ID).Scan(&left); err != nil || left != 0 {
			t.Errorf("%s has %d rows left: %v", table, left, err)
		}
	}
}
