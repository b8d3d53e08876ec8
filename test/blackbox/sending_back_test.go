package blackbox_test

import (
	"net/http"
	"testing"

	"github.com/quoin-cms/quoin/test/harness"
)

func TestAKeySentBackAsItWasIssuedKeepsItsDefaults(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	issued := s.Admin.Post("/api-keys", harness.Object{"name": "Reader", "scopes": []string{"posts:read"}}).Want(http.StatusOK)
	path := "/api-keys/" + issued.Text("id")
	s.Master.Put(path, issued.Body).Want(http.StatusOK)

	changed := s.Admin.Patch(path, harness.Object{"rate_limit_algorithm": "token_bucket", "scopes": []string{"posts:write"}}).Want(http.StatusOK)
	if changed.Int("rate_limit_per_minute") != 60 || changed.Text("permission") != "Write" {
		t.Errorf("the limit and the level should have followed, but %s", changed)
	}
}

func TestAnEditOrAFilterThatWouldBeIgnoredIsRefused(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	created := s.API.Post("/posts", harness.Object{"title": "A post"}).Want(http.StatusCreated)
	path := "/posts/" + created.Text("id")
	s.API.Patch(path, created.Body).Want(http.StatusOK)
	s.API.Patch(path, harness.Object{"data": harness.Object{"title": "Changed"}}).WantInvalid("data")

	s.Admin.Post("/schemas", harness.Object{"name": "products", "fields": []harness.Object{{"name": "price", "type": "number"}}}).Want(http.StatusCreated)
	s.Admin.Get("/content/products?price=3").WantInvalid("price")
	s.Admin.Post("/schemas", harness.Object{"name": "posts", "fields": []harness.Object{{"name": "price", "type": "number"}}}).Want(http.StatusCreated)
	s.API.Get("/posts?price=3").WantInvalid("price")
	s.API.Get("/posts?price=3&tag=news").WantInvalid("price")
}
