package blackbox_test

import (
	"net/http"
	"path"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
	"github.com/quoin-cms/quoin/test/harness/visitor"
)

func TestConsoleGivesANewUserANewRole(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	owner, email := visitor.SignedIn(t, s, api.RoleSiteOwner), harness.NewEmail()
	role := owner.Open("/admin/roles").Form("create").Set("name", "Reader").Submit().Want(http.StatusOK, "content.read")
	owner.Open("/admin/users").Form("create").Set("email", email).Set("password", harness.Password).Set("role", path.Base(role.Address.Path)).
		Submit().Want(http.StatusOK, email, "Reader")

	// With no right to the dashboard, the first screen is one that the role can use.
	v := visitor.New(t, owner.URL)
	v.Open("/admin").Form("sign-in").Set("email", email).Set("password", harness.Password).Submit().Want(http.StatusOK, "Entries")
	profile := v.Open("/admin/profile").Form("profile").Set("name", "Night desk").Submit().Want(http.StatusOK, "Your profile is saved")
	profile.Form("password").Set("current_password", "wrong").Set("password", "another password").Submit().Want(http.StatusUnprocessableEntity)
	profile.Form("password").Set("current_password", harness.Password).Set("password", "another password").Submit().Want(http.StatusOK)
	id := s.Anonymous.SignIn(email, "another password").Get("/me").WantFields("name", `"Night desk"`).Text("id")
	if !strings.Contains(profile.Form("theme").Set("theme", "dark").Submit().Source, `data-theme="dark"`) {
		t.Error("the theme is not remembered")
	}

	role = role.Form("edit").Set("grants", `[{"effect": "allow", "actions": ["media.read"], "resources": ["*"]}]`).Submit().Want(http.StatusOK)
	v.Open("/admin").Want(http.StatusOK, "No files yet")
	role.Form("delete").Submit().Want(http.StatusConflict)
	user := owner.Open("/admin/users/"+id).Form("edit").Set("role", api.RoleEditor).Submit().Want(http.StatusOK, "Editor on")
	role.Form("delete").Submit().Want(http.StatusOK, "The role is deleted")
	user.Form("remove").Submit().Want(http.StatusOK, "The user is removed")
	v.Open("/admin").Want(http.StatusOK, "Your session has ended")
	owner.Open("/admin/activity?target_type=user").Want(http.StatusOK, email, "user.deleted")
}
