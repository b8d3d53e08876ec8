package blackbox_test

import (
	"bytes"
	"image"
	"image/png"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestAWordPressBlogIsImportedOnceHoweverOftenItIsRun(t *testing.T) {
	t.Parallel()
	site := harness.NewSite(t)
	receiver := site.Subscribe("post.*")
	const html = "\n<iframe src=\"https://video.example/1\"></iframe> &amp; 日本語 "
	file := harness.WordPressFile(t,
		harness.WordPressItem(1, harness.Element("content:encoded", html), `<category domain="post_tag">cats</category>`,
			harness.WordPressComment(11, 10, "1"), harness.WordPressComment(10, 0, "1", harness.Element("wp:comment_author_email", "no address")), harness.WordPressComment(12, 0, "0")),
		harness.WordPressItem(2, harness.Element("wp:status", "private")),
		harness.WordPressItem(3, harness.Element("wp:post_password", "open sesame")),
		harness.WordPressItem(4, harness.Element("wp:status", "future"), harness.Element("wp:post_date_gmt", "2999-01-01 00:00:00")),
		harness.WordPressItem(5, harness.Element("wp:status", "pending"), harness.Element("wp:post_name", ""), harness.Element("title", "")),
		harness.WordPressItem(6, harness.Element("wp:status", "trash")),
		harness.WordPressItem(7, harness.Element("wp:post_type", "page"), harness.WordPressComment(13, 0, "1")))

	site.API.Quoin("import", "wordpress", file, "--dry-run").Want(0, "would import 5 posts, 1 page and 4 comments")
	if n := site.API.Get("/posts").Int("total"); n != 0 {
		t.Fatalf("a dry run made %d posts", n)
	}
	site.API.Quoin("import", "wordpress", file).Want(0, "Imported 5 posts, 1 page and 4 comments.", "it is in the trash", "email is not a valid address")
	post := harness.Decode[api.Entry](site.API.Get("/posts/post-1").Want(200))
	if *post.ContentHTML != html || post.PublishedAt.String() != "2020-01-02T03:04:05.000Z" || !slices.Equal(post.Tags, []string{"cats"}) || *post.ExternalID != "wordpress:blog.example:1" {
		t.Errorf("the post is %+v", post)
	}
	for slug, want := range map[string]string{"post-2": "protected", "post-3": "protected", "post-4": "scheduled", "untitled": "draft"} {
		if got := site.API.Get("/posts/" + slug).Want(200).Text("status"); got != want {
			t.Errorf("%s is %s, want %s", slug, got, want)
		}
	}
	comment := func(id string) *harness.Reply {
		return site.API.Get("/comments?external_id=wordpress:blog.example:1:comment:" + id)
	}
	if comment("11").Text("items.0.parent_id") != comment("10").Text("items.0.id") || comment("12").Text("items.0.status") != "pending" {
		t.Errorf("the comments are %s", site.API.Get("/comments"))
	}
	if event := receiver.AwaitEvent("post.published"); event.Verify(receiver.Secret) != nil || event.Text("post_id") != post.ID {
		t.Errorf("the event is %s", event)
	}

	mark := site.API.Get("/events").Text("next_after")
	again := site.API.Quoin("import", "wordpress", file, "--json").Want(0, `"complete":true`, `"post":{"imported":5,"created":0,"updated":0,"unchanged":5`, `"unchanged":4`)
	if events := harness.Decode[api.EventPage](site.API.Get("/events?after=" + mark)); len(events.Items) > 0 {
		t.Errorf("the second import caused %v:\n%s", events.Items, again.Out())
	}
}

func TestAnImportWithNoWebhooksTriggersNoDeliveries(t *testing.T) {
	t.Parallel()
	site := harness.NewSite(t)
	receiver := site.Subscribe("*")
	site.API.Quoin("import", "wordpress", "--no-webhooks", harness.WordPressFile(t, harness.WordPressItem(1, harness.WordPressComment(1, 0, "1")))).Want(0, "1 post and 1 comment")
	site.API.Quoin("import", "members", "--no-webhooks", harness.TempFile(t, "m.csv", "email\nann@example.com\n")).Want(0, "1 member")
	// Events are turned into deliveries in order, so this one comes after any of the import's.
	site.Publish("Afterwards")
	receiver.AwaitEvent("post.published")
	if log := site.Admin.Get("/webhooks/" + receiver.WebhookID + "/deliveries"); log.Int("total") != 1 || !strings.Contains(log.Text("items.0.body"), "Afterwards") {
		t.Errorf("the deliveries are %s", log)
	}
}

func TestAwkwardItemsAreAdjustedOrReportedAndTheRestGoOn(t *testing.T) {
	t.Parallel()
	site := harness.NewSite(t)
	site.API.Post("/posts", harness.Object{"title": "Mine", "slug": "post-1"}).Want(201)
	file := harness.WordPressFile(t,
		harness.WordPressItem(1),
		harness.WordPressItem(2, harness.Element("title", "Post 3"), harness.Element("wp:post_name", ""), harness.Element("wp:status", "draft")),
		harness.WordPressItem(3, harness.Element("title", strings.Repeat("é", 300))),
		harness.WordPressItem(4, harness.Element("wp:post_name", "post-3")),
		harness.WordPressItem(5, harness.Element("wp:post_name", "a/b")),
		harness.WordPressItem(6, harness.Element("content:encoded", strings.Repeat("x", 5<<20)), harness.WordPressComment(1, 0, "1")),
		harness.WordPressItem(7, "<title>\u009b31m</b>"),
		harness.WordPressItem(8, harness.Element("content:encoded", strings.Repeat("<b>", 1<<20))))
	for _, counts := range []string{"posts     6        0        0 ", "posts     0        0        6 "} {
		run := site.API.Quoin("import", "wordpress", file).Want(6, counts, `"post-1" is taken, so it is "post-1-2"`, "title is shortened",
			"slug is made from its title", `post 6 "Post 6"`, "post 7 on line", "2 items could not be imported")
		if strings.Contains(run.Out(), "\u009b") {
			t.Errorf("the report holds a control character: %q", run.Out())
		}
	}
	for slug, want := range map[string]string{"post-1": "Mine", "post-3": strings.Repeat("é", 254) + "…", "post-5": "Post 5"} {
		if got := site.API.Get("/posts/" + slug).Want(200).Text("title"); got != want {
			t.Errorf("%s is called %q", slug, got)
		}
	}
}

func TestAnImportGoesAsFarAsItsKeyAndItsFileAllow(t *testing.T) {
	t.Parallel()
	site := harness.NewSite(t)
	file := harness.WordPressFile(t, harness.WordPressItem(1, harness.WordPressComment(1, 0, "1")), harness.WordPressItem(2, harness.Element("wp:post_type", "page")))
	site.WithScopes("posts:read").Quoin("import", "wordpress", file).Want(3, "posts:write")
	site.WithScopes("posts:write").Quoin("import", "wordpress", file).Want(6, "Imported 1 post.", "pages:write", "comments:write")
	site.WithScopes("posts:write", "pages:write", "comments:write").Quoin("import", "wordpress", file).Want(0, "Imported 1 post, 1 page and 1 comment.")

	cut := harness.TempFile(t, "cut.xml", harness.WordPressStart+harness.WordPressItem(3)+"<item><title>Half")
	site.API.Quoin("import", "wordpress", cut).Want(1, "Stopped after importing 1 post", "cut short")
	site.API.Quoin("import", "ghost", file).Want(1, "it looks like a WordPress export")
}

func TestAttachmentsAreFetchedOnlyWhenAskedForAndOnlyOnce(t *testing.T) {
	t.Parallel()
	site := harness.NewSite(t)
	var picture bytes.Buffer
	if err := png.Encode(&picture, image.NewGray(image.Rect(0, 0, 4, 3))); err != nil {
		t.Fatal(err)
	}
	var fetches atomic.Int32
	blog := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if fetches.Add(1); r.URL.Path != "/写真.png" {
			http.NotFound(w, r)
			return
		}
		_, _ = w.Write(picture.Bytes())
	}))
	defer blog.Close()
	attachment := func(id int, name, status string) string {
		return harness.WordPressItem(id, harness.Element("wp:post_type", "attachment"), harness.Element("wp:status", status), harness.Element("wp:attachment_url", blog.URL+"/"+name))
	}
	file := harness.WordPressFile(t, harness.WordPressItem(1, harness.Element("content:encoded", `<img src="`+blog.URL+`/写真-300x200.png?w=1">`)),
		attachment(2, "写真.png", "inherit"), attachment(3, "gone.png", "inherit"), attachment(4, "secret.png", "private"))

	site.API.Quoin("import", "wordpress", file).Want(0, "only downloaded with --fetch-media")
	site.API.Quoin("import", "wordpress", file, "--fetch-media").Want(6, "only with --allow-private-media")
	site.API.Quoin("import", "wordpress", file, "--fetch-media", "--allow-private-media", "--dry-run").Want(0, "2 attachments")
	if n := fetches.Load(); n != 0 {
		t.Fatalf("%d files were fetched without leave", n)
	}
	for range 2 {
		site.API.Quoin("import", "wordpress", file, "--fetch-media", "--allow-private-media").Want(6, "1 post and 1 attachment", "404 Not Found")
	}
	media := harness.Decode[api.CursorList[api.Media]](site.API.Get("/media"))
	if media.Total != 1 || media.Items[0].Filename != "写真.png" || fetches.Load() != 3 {
		t.Fatalf("after %d fetches the media are %+v", fetches.Load(), media.Items)
	}
	if post := site.API.Get("/posts/post-1"); post.Text("content_html") != `<img src="`+media.Items[0].URL+`">` || post.Int("version") != 2 {
		t.Errorf("the post is %s", post)
	}
}

func TestAGhostImportKeepsDocumentsAndPaywalls(t *testing.T) {
	t.Parallel()
	site := harness.NewSite(t)
	file := harness.TempFile(t, "ghost.json", `{"db": [{"data": {"posts": [
		{"id": "a", "title": "Open", "slug": "open", "status": "published", "html": "<p>a</p>", "lexical": "{\"root\":{\"text\":\"a\"}}", "published_at": "2021-05-06 07:08:09"},
		{"id": "b", "title": "Paid", "slug": "paid", "status": "published", "visibility": "paid", "html": "<p>b</p>"},
		{"id": "c", "title": "Deep", "slug": "deep", "status": "draft", "html": "<p>c</p>", "mobiledoc": "`+strings.Repeat("[", 100)+strings.Repeat("]", 100)+`"}]}}]}`)
	site.API.Quoin("import", "ghost", file).Want(0, "Imported 3 posts.", "without content_json")
	site.API.Quoin("import", "ghost", file, "--json").Want(0, `"unchanged":3`)
	public := site.WithScopes("posts:read_published").Get("/posts?include=content")
	if public.Int("total") != 1 || public.Text("items.0.content_json.root.text") != "a" || public.Text("items.0.published_at") != "2021-05-06T07:08:09.000Z" {
		t.Errorf("a visitor sees %s", public)
	}
}

func TestAMembersImportNeverSubscribesSomeoneWhoLeft(t *testing.T) {
	t.Parallel()
	site := harness.NewSite(t)
	site.API.Post("/members", harness.Object{"email": "left@example.com", "subscribed": false}).Want(201)
	file := harness.TempFile(t, "members.csv", "Our readers\n\nE-Mail;Subscribed;Tier\nann@example.com;yes;paid\nbob@example.com;no;\nLeft@example.com;yes;\nno@address;yes;\n")
	for range 2 {
		site.API.Quoin("import", "members", file).Want(6, "Imported 3 members.", "member on line 7: its email is not a valid address")
	}
	if subscribed := site.API.Get("/members?subscribed=true"); subscribed.Int("total") != 1 || subscribed.Text("items.0.tier") != "paid" || site.API.Get("/members").Int("total") != 3 {
		t.Errorf("the members are %s", site.API.Get("/members"))
	}
}
