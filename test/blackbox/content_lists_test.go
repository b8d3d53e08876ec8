package blackbox_test

import (
	"fmt"
	"net/url"
	"slices"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestListsAreFilteredSortedAndPaged(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	s.API.Post("/posts/bulk", `{"items": [
		{"title": "b", "created_at": "2020-01-01", "status": "published", "published_at": "2022-01-01", "tags": ["Go", "Été"]},
		{"title": "C", "created_at": "2020-01-02", "status": "published", "published_at": "2021-01-01", "categories": ["Go"], "locale": "pt_br"},
		{"title": "a", "created_at": "2020-01-03", "tags": ["go", "100%"]}]}`).Want(200)
	written := s.API.Get("/posts/b").Text("updated_at")
	since := s.API.Patch("/posts/b", harness.Object{"excerpt": "Changed"}).Want(200).Text("updated_at")
	for query, want := range map[string][]string{
		"": {"a", "C", "b"}, "sort=created_at": {"b", "C", "a"}, "sort=title": {"a", "b", "C"}, "sort=-published_at": {"b", "C", "a"},
		"sort=-updated": {"b", "a", "C"}, "status=Published": {"C", "b"}, "status=draft&tag=GO": {"a"}, "tag=été": {"b"}, "tag=100%25": {"a"},
		"tag=g": nil, "category=go": {"C"}, "locale=PT-br": {"C"}, "slug=c": {"C"},
		"updated_since=" + since: {"b"}, "updated_since=" + written: {"a", "C", "b"},
	} {
		wantListed(t, s.API, "/posts?"+query, want...)
	}
	wantMembers(t, s.API.Get("/posts?per_page=2&page=2"), map[string]string{"items.0.title": `"b"`, "items.1": "", "page": "2", "total": "3", "total_pages": "2"})
	wantMembers(t, s.API.Get("/posts?per_page=500&page=1000000000"), map[string]string{"items": "[]", "per_page": "100", "total": "3"})
	s.API.Get("/posts?sort=title&cursor=" + s.API.Get("/posts?per_page=1").Text("next_cursor")).WantInvalid("cursor")
}

func TestAWalkByCursorNeitherSkipsNorRepeatsWhileOthersWrite(t *testing.T) {
	t.Parallel()
	for _, sort := range []string{"-created_at", "created_at", "-updated_at", "updated_at", "title", "-published_at"} {
		s := harness.NewSite(t)
		var items []harness.Object
		for i := range 12 {
			items = append(items, harness.Object{"title": fmt.Sprint("m", i%3), "status": "published", "published_at": fmt.Sprint(2010+i%4, "-01-01")})
		}
		s.API.Post("/posts/bulk", harness.Object{"items": items}).Want(200)
		var want, got []string
		for _, e := range entryPage(s.API, "/posts?sort="+sort).Items {
			want = append(want, e.ID)
		}
		for n, cursor := 0, new(""); cursor != nil; n++ {
			page := entryPage(s.API, "/posts?per_page=4&sort="+sort+"&cursor="+*cursor)
			for _, e := range page.Items {
				if e.Title != "new" {
					got = append(got, e.ID)
				}
			}
			// Throw entries from both ends of the order to both ends of it.
			for i, id := range []string{want[0], want[1], want[10], want[11]} {
				far := [][2]string{{"a", "1990-01-01"}, {"z", "2020-01-01"}}[(i+n)%2]
				s.API.Patch("/posts/"+id, harness.Object{"title": far[0], "published_at": far[1]}).Want(200)
			}
			s.Publish("new")
			cursor = page.NextCursor
		}
		if !slices.Equal(got, want) {
			t.Errorf("sort=%s gave\n%v, want\n%v", sort, got, want)
		}
	}
}

func TestSearchFindsWordsInAnyScriptAsSoonAsTheyAreWritten(t *testing.T) {
	t.Parallel()
	s, other := harness.NewSite(t), harness.NewSite(t)
	other.Publish("Café in 東京")
	for title, html := range map[string]string{
		"Paris":  `<p class="hidden">The <b>Caf</b>&eacute; opens</p><p>early</p><script>tracker()</script>`,
		"Tokyo":  `<p>私は<ruby>東京<rt>とうきょう</rt></ruby>都でラーメンを食べた。</p>`,
		"Kyoto":  `<p>東京と京都</p>`,
		"Harbin": `<p>我们喜欢学习中文和Go语言</p>`,
		"Moscow": `<p>ПРИВЕТ, мир 🎉</p>`,
	} {
		addEntry(s.API, "/posts", harness.Object{"title": title, "content_html": html})
	}
	for q, want := range map[string][]string{
		"cafe": {"Paris"}, "EARLY café": {"Paris"}, "paris": {"Paris"}, "cafe late": nil, "hidden": nil, "tracker": nil, "opensearly": nil,
		"東京": {"Kyoto", "Tokyo"}, "東京都": {"Tokyo"}, "ﾗｰﾒﾝ": {"Tokyo"}, "私": {"Tokyo"}, "学习": {"Harbin"}, "go语言": {"Harbin"}, "英文": nil,
		"привет": {"Moscow"}, "🎉": {"Moscow"}, `%_' & (:*`: nil,
	} {
		wantListed(t, s.API, "/posts?sort=title&q="+url.QueryEscape(q), want...)
	}
	s.API.Patch("/posts/paris", `{"content_html": null, "content_json": {"type": "doc", "content": [{"text": "Bistro"}]}}`).Want(200)
	wantListed(t, s.API, "/posts?q=cafe")
	wantListed(t, s.API, "/posts?q=doc")
	wantListed(t, s.API, "/posts?q=bistro", "Paris")
}

func TestTranslationsAreLinkedAndMayShareASlug(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	english := addEntry(s.API, "/posts", harness.Object{"title": "Hello", "slug": "hi"})
	french := addEntry(s.API, "/posts", harness.Object{"title": "Bonjour", "slug": "hi", "locale": "fr", "translation_of": english})
	german := s.API.Post("/posts", harness.Object{"title": "Hallo", "slug": "hi", "locale": "de", "translation_of": french}).Want(201)
	if got := german.Text("translation_of"); got != english {
		t.Errorf("a translation of a translation points at %s, want the original", got)
	}
	unrelated := s.Publish("Unrelated")
	for _, id := range []string{english, french} {
		wantListed(t, s.API, "/posts?translations_of="+id, "Hallo", "Bonjour", "Hello")
	}
	wantMembers(t, s.API.Get("/posts/hi"), map[string]string{"title": `"Hello"`})
	wantMembers(t, s.API.Get("/posts/hi?locale=fr"), map[string]string{"title": `"Bonjour"`})

	s.API.Post("/posts", harness.Object{"title": "Salut", "locale": "fr", "translation_of": english}).Want(409)
	s.API.Patch("/posts/"+english, harness.Object{"slug": "other", "locale": "de"}).Want(409)
	s.API.Patch("/posts/"+english, harness.Object{"translation_of": unrelated}).WantInvalid("translation_of")
	s.API.Delete("/posts/" + english).Want(204)
	s.API.Get("/posts/hi").WantInvalid("locale")
	wantListed(t, s.API, "/posts?translations_of="+french, "Hallo", "Bonjour")

	s.API.Patch("/site-settings", harness.Object{"locale": "de"}).Want(200)
	wantMembers(t, s.API.Get("/posts/hi"), map[string]string{"title": `"Hallo"`})
	wantMembers(t, s.API.Post("/posts", harness.Object{"title": "Neu"}), map[string]string{"locale": `"de"`})
}

func TestTheFeedIsResumedByCursorOrEventID(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	start := feedPage(s.API, "").NextAfter
	ids := []string{s.Publish("1"), s.Publish("2"), s.Publish("3")}
	first := feedPage(s.API, "limit=2&after="+start)
	if len(first.Items) != 2 || !first.HasMore {
		t.Fatalf("got %+v", first)
	}
	for _, after := range []string{first.NextAfter, first.Items[1].Cursor, first.Items[1].ID} {
		wantMembers(t, s.API.Get("/events?limit=1&after="+after), map[string]string{"items.0.payload.post_id": `"` + ids[2] + `"`, "has_more": "false"})
	}
	now := feedPage(s.API, "after=now")
	s.API.Delete("/posts/" + ids[0]).Want(204)
	if next := feedPage(s.API, "after="+now.NextAfter); len(now.Items) != 0 || len(next.Items) != 1 {
		t.Errorf("from now came %+v, then %+v", now, next)
	}
	for _, after := range []string{"yesterday", "-1", "1000000000000000", "9000000000000000", "evt_x"} {
		s.API.Get("/events?after=" + after).WantInvalid("after")
	}
	harness.NewSite(t).API.Get("/events?after=" + first.Items[0].ID).WantInvalid("after")
}

func TestTheFeedShowsOnlyWhatTheCallerMayReadAndNoAddress(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	draft := addEntry(s.API, "/posts", harness.Object{"title": "Secret"})
	addEntry(s.API, "/comments", harness.Object{"post_id": draft, "author_name": "A", "body": "On the draft"})
	addEntry(s.API, "/pages", harness.Object{"title": "About", "status": "published"})
	addEntry(s.API, "/comments", harness.Object{"post_id": s.Publish("Open"), "author_name": "A", "body": "On the post"})
	addEntry(s.API, "/members", harness.Object{"email": "reader@example.com"})

	wantFeed(t, s.API, "comment.received", "entry.published", "post.published", "comment.received", "subscriber.added")
	wantMembers(t, s.API.Get("/events"), map[string]string{"items.4.payload.email": "", "items.4.payload.unsubscribe_url": ""})
	s.API.Delete("/posts/" + draft).Want(204)
	wantFeed(t, s.WithScopes("events:read", "posts:read_published", "comments:read"), "post.published", "comment.received")
	if page := feedPage(s.WithScopes("events:read"), "limit=1"); len(page.Items) != 0 || page.HasMore || page.NextAfter != feedPage(s.API, "").NextAfter {
		t.Errorf("a key that may read nothing got %+v", page)
	}
}

func TestTheSameListIsEachCallersOwnAndShowsEveryWriteAtOnce(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	public := s.WithScopes("posts:read_published")
	path := "/posts/" + s.API.Post("/posts", harness.Object{"title": "First", "tags": []string{"news"}}).Want(201).Text("id")
	for _, step := range []struct {
		change      harness.Object
		all, public string
	}{
		{harness.Object{}, "First", ""},
		{harness.Object{"status": "published"}, "First", "First"},
		{harness.Object{"title": "Second"}, "Second", "Second"},
		{harness.Object{"status": "protected"}, "Second", ""},
	} {
		s.API.Patch(path, step.change).Want(200)
		for _, query := range []string{"", "", "?tag=news", "?tag=news"} {
			for caller, want := range map[*harness.Client]string{s.API: step.all, public: step.public} {
				list := harness.Decode[api.CursorList[api.Entry]](caller.Get("/posts" + query).Want(200))
				var got string
				if len(list.Items) > 0 {
					got = list.Items[0].Title
				}
				if got != want || list.Total != len(list.Items) {
					t.Errorf("after %v the list %q has %q and a total of %d, want %q", step.change, query, got, list.Total, want)
				}
			}
		}
	}
}
