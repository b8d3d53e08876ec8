package blackbox_test

import (
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestASessionLastsUntilItIsSignedOutAndAFailureTellsNothing(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	user := s.NewUser("viewer")
	second := s.Anonymous.SignIn(" "+strings.ToUpper(user.Email), harness.Password)
	user.Post("/auth/sign-out", nil).Want(http.StatusNoContent)
	user.Get("/me").WantUnauthorized(api.ReasonInvalidKey)
	second.Get("/me").Want(http.StatusOK).WantFields("type", `"user"`, "role", `"viewer"`, "rate_limit", "null")
	s.API.Post("/auth/sign-out", nil).Want(http.StatusConflict)

	wrong := s.Anonymous.Post("/auth/sign-in", harness.Object{"email": user.Email, "password": "wrong"}).Want(http.StatusUnauthorized)
	unknown := s.Anonymous.Post("/auth/sign-in", harness.Object{"email": harness.NewEmail(), "password": "wrong"})
	if string(wrong.Body) != string(unknown.Body) {
		t.Errorf("%s differs from %s", wrong, unknown)
	}

	if _, err := s.Deployment.DB(t, api.Keys).Exec(t.Context(), `UPDATE sessions SET expires_at = now() WHERE user_id = $1`, user.ID); err != nil {
		t.Fatal(err)
	}
	second.Get("/me").WantUnauthorized(api.ReasonExpired)
}

func TestARoleDecidesWhatItsUsersMayDoFromTheirNextRequest(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	user, post := s.NewUser("viewer"), harness.Object{"title": "Hello"}
	user.Get("/posts").Want(http.StatusOK)
	user.Post("/posts", post).WantError(http.StatusForbidden, api.CodeForbidden)
	s.Admin.Patch("/users/"+user.ID, harness.Object{"role": "Editor"}).Want(http.StatusOK).WantFields("role", `"editor"`)
	user.Post("/posts", post).Want(http.StatusCreated)
	user.Get("/users").Want(http.StatusForbidden)

	role := "/roles/" + s.Admin.Post("/roles", harness.Object{"name": "Post author", "grants": []harness.Object{everything("allow", "content.*")}}).Want(http.StatusCreated).Text("id")
	s.Admin.Patch("/users/"+user.ID, harness.Object{"role": "post author"}).Want(http.StatusOK)
	user.Post("/posts", post).Want(http.StatusCreated)
	s.Admin.Patch(role, harness.Object{"grants": nil}).Want(http.StatusOK)
	user.Get("/posts").Want(http.StatusForbidden)
	user.Get("/profile").Want(http.StatusOK)

	s.Admin.Delete(role).WantError(http.StatusConflict, api.CodeConflict)
	s.Admin.Delete("/users/" + user.ID).Want(http.StatusNoContent)
	s.Admin.Delete(role).Want(http.StatusNoContent)
}

func TestBuiltInRolesStayAsTheyAreAndNamesAreUnique(t *testing.T) {
	t.Parallel()
	s, other := harness.NewSite(t), harness.NewSite(t)
	named := func(name string) harness.Object { return harness.Object{"name": name, "grants": []string{}} }
	id := s.Admin.Post("/roles", named("Guest")).Want(http.StatusCreated).Text("id")
	other.Admin.Post("/roles", named("Guest")).Want(http.StatusCreated)
	s.Admin.Get("/roles").WantFields("total", "6", "items.0.id", strconv.Quote(id))
	for _, refused := range []*harness.Reply{
		s.Admin.Post("/roles", named("guest")), s.Admin.Post("/roles", named("Site-Owner")), s.Master.Patch("/roles/editor", named("Chief")), s.Master.Delete("/roles/viewer"),
	} {
		refused.WantError(http.StatusConflict, api.CodeConflict)
	}
	editor := harness.Call(s.Admin, api.GetRole, api.ByID{ID: api.RoleEditor}, api.None{})
	s.Admin.Post("/roles", harness.Object{"name": "Copy of editor", "grants": editor.Grants}).Want(http.StatusCreated)
	s.Admin.Post("/roles", harness.Object{"name": "a", "grants": []harness.Object{everything("allow", "content.reed")}}).WantInvalid("grants[0].actions[0]")
	other.Admin.Post("/users", harness.Object{"email": harness.NewEmail(), "role": id}).WantInvalid("role")
}

func TestOnlyTheUserAndTheOperatorChangeCredentials(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	owner, user := s.NewUser("site_owner"), s.NewUser("editor")
	path, elsewhere := "/users/"+user.ID, s.Anonymous.SignIn(user.Email, harness.Password)
	for _, change := range []harness.Object{{"password": "taken over!"}, {"email": harness.NewEmail()}, {"oidc_issuer": "https://example.com", "oidc_subject": "me"}} {
		owner.Patch(path, change).WantError(http.StatusForbidden, api.CodeForbidden)
	}
	read := owner.Get(path).Want(http.StatusOK)
	owner.Patch(path, read.Body).Want(http.StatusOK).WantFields("updated_at", strconv.Quote(read.Text("updated_at")))
	s.Admin.Patch("/users/"+owner.ID, harness.Object{"role": "viewer"}).Want(http.StatusForbidden)
	s.Admin.Delete("/users/" + owner.ID).Want(http.StatusForbidden)
	s.Admin.Get("/profile").Want(http.StatusForbidden)

	user.Patch("/profile", harness.Object{"name": "Renamed", "role": "site_owner"}).Want(http.StatusOK).WantFields("name", `"Renamed"`, "role", `"editor"`)
	user.Patch("/profile", harness.Object{"password": "a new password"}).WantInvalid("current_password")
	user.Patch("/profile", harness.Object{"email": harness.NewEmail(), "current_password": "wrong"}).WantInvalid("current_password")
	user.Patch("/profile", harness.Object{"password": "a new password", "current_password": harness.Password}).Want(http.StatusOK)
	user.Get("/me").Want(http.StatusOK)
	elsewhere.Get("/me").Want(http.StatusUnauthorized)

	s.Master.Patch(path, harness.Object{"password": "from the operator"}).Want(http.StatusOK)
	user.Get("/me").Want(http.StatusUnauthorized)
	s.Anonymous.SignIn(user.Email, "from the operator").Get("/me").Want(http.StatusOK)
}

func TestAUserOfTwoSitesHasARoleOnEachAndNeitherLearnsOfTheOther(t *testing.T) {
	t.Parallel()
	s, other, third := harness.NewSite(t), harness.NewSite(t), harness.NewSite(t)
	user := s.NewUser("site_admin")
	other.Admin.Post("/users", harness.Object{"email": user.Email}).WantError(http.StatusConflict, api.CodeConflict)
	other.Admin.Patch("/users/"+user.ID, harness.Object{"role": "viewer"}).Want(http.StatusNotFound)
	s.Master.Patch("/users/"+user.ID, harness.Object{"site_id": other.ID, "role": "viewer"}).Want(http.StatusOK)

	if me := harness.Call(user.Client, api.GetMe, api.None{}, api.None{}); len(me.Sites) != 2 || me.Site != nil {
		t.Errorf("the user is %+v", me)
	}
	user.Get("/profile").Want(http.StatusOK)
	user.Get("/api-keys").WantInvalid("site_id")
	user.Get("/workspaces/" + s.Slug + "/api-keys").Want(http.StatusOK)
	user.Get("/workspaces/" + other.Slug + "/api-keys").Want(http.StatusForbidden)
	user.Get("/workspaces/" + third.Slug + "/posts").Want(http.StatusNotFound)
	if list := other.Admin.Get("/users").WantFields("total", "1", "items.0.role", `"viewer"`); strings.Contains(string(list.Body), s.ID) {
		t.Errorf("the other site shows in %s", list)
	}

	key := s.API.WithKey(user.Post("/api-keys", harness.Object{"name": "a", "site_id": s.ID}).Want(http.StatusOK).Text("key"))
	other.Admin.Delete("/users/" + user.ID).Want(http.StatusNoContent)
	user.Get("/api-keys").Want(http.StatusOK)
	key.Get("/me").Want(http.StatusOK)
}

func TestRemovingAUserBlocksTheirKeysUnlessToldToKeepThem(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	for query, want := range map[string]int{"": http.StatusUnauthorized, "?keep_keys=true": http.StatusOK} {
		user := s.NewUser("site_admin")
		key := s.API.WithKey(user.Post("/api-keys", harness.Object{"name": "a"}).Want(http.StatusOK).Text("key"))
		s.Admin.Delete("/users/" + user.ID + query).Want(http.StatusNoContent)
		user.Get("/me").Want(http.StatusUnauthorized)
		key.Get("/me").Want(want)
	}
	s.Admin.Get("/api-keys?status=Blocked").WantFields("total", "1")
	s.Admin.Post("/users", harness.Object{"email": "Someone <a@example.com>", "password": "short"}).WantInvalid("email", "password")
}
