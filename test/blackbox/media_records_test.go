package blackbox_test

import (
	"net/http"
	"slices"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func listedFiles(t *testing.T, c *harness.Client, query string) []string {
	t.Helper()
	page := harness.Decode[api.CursorList[api.Media]](c.Get("/media" + query).Want(http.StatusOK))
	var names []string
	for _, file := range page.Items {
		names = append(names, file.Filename)
	}
	if page.Total != len(names) {
		t.Errorf("the total is %d for %q", page.Total, names)
	}
	return names
}

func TestMediaIsFilteredByTypeAndCategory(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	uploaded(s.API, "a.png", harness.PNG(1, 1), "category", "covers")
	uploaded(s.API, "b.pdf", []byte("%PDF-1.7\n"), "category", "papers")
	uploaded(s.API, "c.svg", []byte(`<svg xmlns="http://www.w3.org/2000/svg"/>`), "category", "covers")

	for query, want := range map[string][]string{
		"": {"c.svg", "b.pdf", "a.png"}, "?type=Image": {"c.svg", "a.png"}, "?type=image/*": {"c.svg", "a.png"}, "?type=image/svg+xml": {"c.svg"},
		"?type=image/p_g": nil, "?type=video/": nil, "?category=papers": {"b.pdf"},
	} {
		if got := listedFiles(t, s.API, query); !slices.Equal(got, want) {
			t.Errorf("%q lists %q, want %q", query, got, want)
		}
	}
	s.API.Get("/media?type=picture").WantInvalid("type")
	categories := harness.Call(s.API, api.ListMediaCategories, api.Paging{}, api.None{})
	if !slices.Equal(categories.Items, []api.MediaCategory{{Name: "covers", Files: 2}, {Name: "papers", Files: 1}}) || categories.Total != 2 {
		t.Errorf("got %+v", categories)
	}
}

func TestAWalkThroughMediaByCursorIsNotDisturbedByWrites(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	for _, name := range []string{"a", "b", "c", "d", "e"} {
		uploaded(s.API, name, []byte(name), "created_at", "2020-01-01")
	}
	var walked []string
	for cursor := new(""); cursor != nil; {
		page := harness.Decode[api.CursorList[api.Media]](s.API.Get("/media?per_page=2&cursor=" + *cursor).Want(http.StatusOK))
		for _, file := range page.Items {
			walked = append(walked, file.Filename)
			s.API.Delete("/media/" + file.ID).Want(http.StatusNoContent)
		}
		uploaded(s.API, "new", []byte("new"))
		cursor = page.NextCursor
	}
	if slices.Sort(walked); !slices.Equal(walked, []string{"a", "b", "c", "d", "e"}) {
		t.Errorf("the walk gave %q", walked)
	}
	s.API.Get("/media?cursor=nonsense").WantInvalid("cursor")
}

func TestAFilesDetailsChangeOnlyAsSent(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	file := uploaded(s.API, "a.txt", []byte("a"), "alt", "Old", "category", "notes")
	path := "/media/" + file.ID
	read := s.API.Get(path)
	if same := s.API.Patch(path, read.Body).Want(http.StatusOK); string(same.Body) != string(read.Body) {
		t.Errorf("sending the record back gave %s", same)
	}

	careful := s.API.WithHeader("If-Match", read.Header.Get("ETag"))
	changed := harness.Decode[api.Media](careful.Patch(path, harness.Object{"filename": "b.txt", "category": nil}).Want(http.StatusOK))
	if changed.Filename != "b.txt" || changed.Category != nil || changed.Alt != "Old" || !changed.UpdatedAt.After(file.UpdatedAt.Time) {
		t.Errorf("got %+v", changed)
	}
	s.Anonymous.Fetch(file.URL).Want(http.StatusOK)
	careful.Patch(path, harness.Object{"alt": "Stale"}).WantError(http.StatusPreconditionFailed, api.CodePreconditionFailed)
	careful.Delete(path).WantError(http.StatusPreconditionFailed, api.CodePreconditionFailed)
	s.API.Patch(path, harness.Object{"filename": "../b.txt", "atl": "x"}).WantInvalid("filename", "atl")

	if blind := s.WithScopes("media:write").Patch(path, harness.Object{"alt": "New"}).Want(http.StatusOK); blind.Text("alt") != "New" || blind.Has("url") || blind.Has("filename") {
		t.Errorf("a key that may not read got %s", blind)
	}
}

func TestGrantsOnMediaHoldByNameCategoryOwnerAndField(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	private := uploaded(s.API, "payroll.txt", []byte("x"), "category", "private")
	uploaded(s.API, "logo.txt", []byte("x"), "category", "public")
	uploaded(s.API, "secret.txt", []byte("x"), "category", "public")
	uploaded(s.API, "category:public", []byte("x"))

	partner := s.WithGrants(
		api.Grant{Effect: api.Allow, Actions: []string{"media.*"}, Resources: []string{"media:category:public"}},
		api.Grant{Effect: api.Deny, Actions: []string{"media.*"}, Resources: []string{"media:secret.*"}},
		api.Grant{Effect: api.Deny, Actions: []string{"media.update"}, Resources: []string{"*"}, Fields: []string{"alt"}})
	own := uploaded(partner, "own.txt", []byte("x"), "category", "public")
	if got := listedFiles(t, partner, ""); !slices.Equal(got, []string{"own.txt", "logo.txt"}) {
		t.Errorf("the partner lists %q", got)
	}
	if categories := partner.Get("/media/categories"); categories.Int("total") != 1 || categories.Int("items.0.files") != 2 {
		t.Errorf("got %s", categories)
	}
	for _, refused := range []*harness.Reply{
		partner.Get("/media/" + private.ID), partner.Delete("/media/" + private.ID),
		partner.Upload("a.txt", []byte("x")), partner.Upload("secret.png", []byte("x"), "category", "public"),
		partner.Patch("/media/"+private.ID, harness.Object{"category": "public"}), partner.Patch("/media/"+own.ID, harness.Object{"category": "private"}),
		partner.Patch("/media/"+own.ID, harness.Object{"alt": "New"}),
	} {
		refused.WantError(http.StatusForbidden, api.CodeForbidden)
	}
	partner.Patch("/media/"+own.ID, harness.Object{"alt": "", "filename": "mine.txt"}).Want(http.StatusOK)

	author := s.WithGrants(api.Grant{Effect: api.Allow, Actions: []string{"media.*"}, Resources: []string{"*"}, Conditions: api.Conditions{Own: true}})
	uploaded(author, "draft.txt", []byte("x"))
	author.Delete("/media/"+own.ID).WantError(http.StatusForbidden, api.CodeForbidden)
	if got := listedFiles(t, author, ""); !slices.Equal(got, []string{"draft.txt"}) {
		t.Errorf("the author lists %q", got)
	}
	awaitBlobs(t, s, 6)
}
