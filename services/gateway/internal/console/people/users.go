package people

import (
	"cmp"
	"slices"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/client"
	"github.com/quoin-cms/quoin/services/gateway/internal/console/web"
)

type user struct{ api.User }

// SystemAdmin reports whether the user runs the whole deployment.
func (u user) SystemAdmin() bool { return u.Role != nil && *u.Role == api.RoleSystemAdmin }

// RoleOn returns the id of the user's role on a site, or "".
func (u user) RoleOn(siteID string) string {
	if u.SystemAdmin() {
		return api.RoleSystemAdmin
	}
	if at := slices.IndexFunc(u.Sites, func(m api.Membership) bool { return m.SiteID == siteID }); at >= 0 {
		return u.Sites[at].Role
	}
	return ""
}

// roleOptions returns the roles on offer: the built-in ones, for a user who may not list roles.
func roleOptions(r *web.Request) ([]web.Option, error) {
	roles, err := web.All(r, api.ListRoles)
	if client.HasCode(err, api.CodeForbidden) {
		return web.Options([]string{api.RoleViewer, api.RoleEditor, api.RoleSiteAdmin, api.RoleSiteOwner}), nil
	}
	var options []web.Option
	for _, role := range roles {
		if role.ID != api.RoleSystemAdmin || r.SystemAdmin() {
			options = append(options, web.Option{Value: role.ID, Label: role.Name})
		}
	}
	return options, err
}

type usersScreen struct {
	Users []user
	Pager web.Pager
	Roles []web.Option
}

func listUsers(r *web.Request) error {
	found, err := web.Read(r.Listing(), api.ListUsers, r.Paging())
	if err != nil {
		return err
	}
	s := usersScreen{Pager: r.Pager(found.Total, found.PerPage)}
	for _, u := range found.Items {
		s.Users = append(s.Users, user{u})
	}
	if s.Roles, err = roleOptions(r); err != nil {
		return err
	}
	return web.Render(r, templates, "users.html", "Users", s)
}

type userScreen struct {
	user
	Roles []web.Option
}

func showUser(r *web.Request) error {
	u, err := web.Read(r.Everywhere(), api.GetUser, r.ID())
	if err != nil {
		return err
	}
	roles, err := roleOptions(r)
	if err != nil {
		return err
	}
	return web.Render(r, templates, "user.html", cmp.Or(u.Name, u.Email), userScreen{user{u}, roles})
}

func readUser(r *web.Request) api.UserSettings {
	settings := api.UserSettings{
		Name: r.Sent.Line("name"), Role: r.Sent.Required("role"), Password: r.Sent.Exact("password"), OIDCSubject: r.Sent.Line("oidc_subject"),
	}
	if settings.Role.Sent && settings.Role.Value != api.RoleSystemAdmin && r.SiteID() != "" {
		settings.SiteID = api.Set(r.SiteID())
	}
	return settings
}

func createUser(r *web.Request) error {
	input := api.UserInput{Email: r.Sent.Trimmed("email"), UserSettings: readUser(r)}
	if _, err := web.Call(r.Everywhere(), api.CreateUser, api.None{}, input); err != nil {
		return web.Blame(err, "email")
	}
	return r.Done(web.Path("users"), "The user is added.")
}

func updateUser(r *web.Request) error {
	patch := api.UserPatch{Email: r.Sent.Required("email"), UserSettings: readUser(r)}
	if _, err := web.Call(r.Everywhere(), api.UpdateUser, r.ID(), patch); err != nil {
		return err
	}
	return r.Back("The user is saved.")
}

func removeUser(r *web.Request) error {
	from := r
	if r.Sent.Checked("everywhere") {
		from = r.Everywhere()
	}
	if _, err := web.Read(from, api.DeleteUser, api.UserRemoval{ID: r.Param("id"), KeepKeys: r.Sent.Checked("keep_keys")}); err != nil {
		return err
	}
	return r.Done(web.Path("users"), "The user is removed.")
}
