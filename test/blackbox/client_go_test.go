package blackbox_test

import (
	"errors"
	"io"
	"path"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/client"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestTheGoClientWalksEveryPage(t *testing.T) {
	t.Parallel()
	site := harness.NewSite(t)
	for range 5 {
		site.Publish("Again")
		site.WithScopes("posts:read")
	}
	two := api.Paging{PerPage: 2}
	posts := site.API.API().AllPosts(t.Context(), api.EntryQuery{CursorPaging: api.CursorPaging{Paging: two}})
	for range 2 {
		if all, err := client.Collect(posts); err != nil || len(all) != 5 {
			t.Errorf("got %d posts, %v", len(all), err)
		}
	}
	keys, err := client.Collect(site.Admin.API().AllKeys(t.Context(), api.KeyQuery{Paging: two, Permission: api.PermissionRead}))
	if err != nil || len(keys) != 5 || keys[0].ID == keys[2].ID {
		t.Errorf("got %d keys, %v", len(keys), err)
	}
}

func TestTheGoClientUsesETags(t *testing.T) {
	t.Parallel()
	site := harness.NewSite(t)
	c, ref := site.API.API(), api.EntryRef{ID: site.Publish("First")}
	var read client.Response
	if _, err := c.GetPost(t.Context(), api.EntryRead{EntryRef: ref}, client.Into(&read)); err != nil {
		t.Fatal(err)
	}
	if _, err := c.GetPost(t.Context(), api.EntryRead{EntryRef: ref}, client.IfNoneMatch(read.ETag)); !errors.Is(err, client.ErrNotModified) {
		t.Errorf("an unchanged read gave %v", err)
	}
	_, first := c.UpdatePost(t.Context(), ref, api.EntryInput{Title: api.Set("Second")}, client.IfMatch(read.ETag))
	_, stale := c.UpdatePost(t.Context(), ref, api.EntryInput{Title: api.Set("Third")}, client.IfMatch(read.ETag))
	if first != nil || !client.HasCode(stale, api.CodePreconditionFailed) {
		t.Errorf("the writes gave %v and %v", first, stale)
	}
}

func TestTheGoClientUploadsDownloadsAndFollowsTheFeed(t *testing.T) {
	t.Parallel()
	site := harness.NewSite(t)
	c := site.API.API()
	media, err := c.UploadMedia(t.Context(), `写真 "1".txt`, io.MultiReader(strings.NewReader("some words")), api.MediaDetails{Alt: "Words"})
	if err != nil || media.Filename != `写真 "1".txt` || media.Alt != "Words" {
		t.Fatalf("got %+v, %v", media, err)
	}
	file, err := c.GetFile(t.Context(), api.FileParams{Token: path.Base(path.Dir(media.URL)), Filename: media.Filename})
	if err != nil {
		t.Fatal(err)
	}
	defer file.Body.Close()
	if bytes, err := io.ReadAll(file.Body); err != nil || string(bytes) != "some words" {
		t.Errorf("downloaded %q, %v", bytes, err)
	}
	var heard []string
	for event, err := range c.FollowEvents(t.Context(), "") {
		if err != nil {
			t.Fatal(err)
		}
		if heard = append(heard, event.Event.Event); len(heard) == 2 {
			break
		}
		site.Publish("While listening")
	}
	if all, err := client.Collect(c.AllEvents(t.Context(), "")); err != nil || len(all) != 2 || strings.Join(heard, " ") != "media.uploaded post.published" {
		t.Errorf("heard %q, and listed %v, %v", heard, all, err)
	}
}
