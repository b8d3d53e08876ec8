package users

import (
	"context"
	"slices"
	"strings"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/services/keys/internal/activity"
	"github.com/quoin-cms/quoin/services/keys/internal/authority"
	"github.com/quoin-cms/quoin/services/keys/internal/records"
	"github.com/quoin-cms/quoin/services/keys/internal/roles"
)

// changes names the fields of the user's own row that differ.
func changes(before, after account) []string {
	changed := records.Changed(before.public("", true), after.public("", true))
	changed = slices.DeleteFunc(changed, func(field string) bool { return field == "has_password" })
	if before.hash != after.hash {
		changed = append(changed, "password")
	}
	return changed
}

func isCredential(field string) bool { return field != "name" && field != "role" }

func (s Service) update(ctx context.Context, call *operation.Call, p api.ByID, in api.UserPatch) (api.User, error) {
	hash, err := s.hash(ctx, in.Password)
	if err != nil {
		return api.User{}, err
	}
	var a account
	err = s.Tx(ctx, func(ctx context.Context) (err error) {
		if authority.IsSystem(call) && in.Role.Value != "" {
			a, err = s.load(ctx, p.ID) // who may be new to the site
		} else {
			a, err = s.find(ctx, call, p.ID)
		}
		if err != nil {
			return err
		}
		if err := records.CheckIfMatch(call, a.seenBy(call)); err != nil {
			return err
		}
		if err := s.checkOutranks(ctx, call, a); err != nil {
			return err
		}
		before := a
		a.email = strings.TrimSpace(in.Email.Or(a.email))
		in.Name.Apply(&a.name)
		hash.Apply(&a.hash)
		if err := s.link(&a, in.UserSettings); err != nil {
			return err
		}
		changed := changes(before, a)
		if err := checkAccountChange(call, a, changed); err != nil {
			return err
		}
		return s.store(ctx, call, &a, in, changed)
	})
	return a.seenBy(call), err
}

// checkAccountChange keeps a site's admins to what is that site's.
func checkAccountChange(call *operation.Call, a account, changed []string) error {
	if slices.ContainsFunc(changed, isCredential) {
		return authority.NeedSystem(call, "change a user's email address, password or OIDC link; users change their own at /profile")
	}
	if len(changed) > 0 && len(a.sites) > 1 && a.id != call.CallerID() {
		return authority.NeedSystem(call, "rename a user who belongs to other sites too")
	}
	return nil
}

// store gives the user the role that was sent, and saves and logs what has
// changed. A change of credentials ends the user's sessions.
func (s Service) store(ctx context.Context, call *operation.Call, a *account, in api.UserPatch, changed []string) error {
	var next post
	if m, member := a.on(call.SiteID()); member {
		next.siteID, next.role.ID = &m.SiteID, m.Role
	}
	if role, sent := in.Role.Get(); sent {
		var err error
		if next, err = s.appointment(ctx, call, a, in.SiteID.Value, role); err != nil {
			return err
		}
		if !a.holds(next) {
			changed = append(changed, "role")
			if err := s.checkNotLastAdmin(ctx, *a); err != nil {
				return err
			}
		}
		a.systemAdmin = next.role.ID == api.RoleSystemAdmin
	}
	if len(changed) == 0 {
		return nil
	}
	if err := s.save(ctx, a); err != nil {
		return err
	}
	if err := s.appoint(ctx, a, next); err != nil {
		return err
	}
	if slices.ContainsFunc(changed, isCredential) {
		if err := s.endSessions(ctx, call, a.id); err != nil {
			return err
		}
	}
	return activity.Record(ctx, s.DB, call, activity.Change{SiteID: next.siteID, Action: "user.updated", ID: a.id, Name: a.email, Fields: changed})
}

func (a *account) holds(p post) bool {
	if a.systemAdmin || p.siteID == nil {
		return a.systemAdmin && p.siteID == nil
	}
	m, _ := a.on(*p.siteID)
	return m.Role == p.role.ID
}

// checkOutranks refuses a caller that could not have given the user their roles.
// A system caller controls the whole account, so every one of them counts.
func (s Service) checkOutranks(ctx context.Context, call *operation.Call, a account) error {
	held := a.seenBy(call).Sites
	if a.systemAdmin {
		held = []api.Membership{{Role: api.RoleSystemAdmin}}
	}
	for _, m := range held {
		role, err := roles.Named(ctx, s.DB, m.SiteID, m.Role)
		if err != nil {
			return err
		}
		if err := authority.CheckRole(call, role, m.Slug); err != nil {
			return err
		}
	}
	return nil
}

func (s Service) checkNotLastAdmin(ctx context.Context, a account) error {
	if !a.systemAdmin {
		return nil
	}
	others, err := s.DB.Exec(ctx, `SELECT FROM users WHERE system_admin AND id <> $1 LIMIT 1`, a.id)
	if err == nil && others.RowsAffected() == 0 {
		return api.Errorf(api.CodeConflict, "This is the last system admin, who cannot be removed or given another role. Appoint another one first.")
	}
	return err
}
