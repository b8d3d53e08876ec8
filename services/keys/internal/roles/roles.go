// Package roles is the named lists of grants that users hold. The built-in ones
// never change; the others belong to one site, or to all if the operator made
// them. Nobody saves a role with a right that they lack.
package roles

import (
	"context"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/ident"
	"github.com/quoin-cms/quoin/internal/input"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/policy"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/keys/internal/activity"
	"github.com/quoin-cms/quoin/services/keys/internal/authority"
	"github.com/quoin-cms/quoin/services/keys/internal/records"
	"github.com/quoin-cms/quoin/services/keys/internal/sites"
)

const columns = `id, name, description, site_id, built_in, grants, created_at, updated_at`

var scan = pgx.RowToStructByPos[api.Role]

type service struct{ db *postgres.DB }

// Register adds the operations on roles, which may have up to maxGrants grants.
func Register(mux *operation.Mux, db *postgres.DB, maxGrants int) {
	s := service{db}
	operation.Handle(mux, api.ListRoles, s.list)
	operation.Handle(mux, api.CreateRole, s.create, func(_ *operation.Call, in api.RoleInput, errs *api.FieldErrors) {
		authority.Validate(policy.Access{Grants: in.Grants}, maxGrants, errs)
	})
	operation.Handle(mux, api.GetRole, s.get)
	operation.Handle(mux, api.UpdateRole, s.update, func(_ *operation.Call, in api.RolePatch, errs *api.FieldErrors) {
		authority.Validate(policy.Access{Grants: in.Grants.Value}, maxGrants, errs)
	})
	operation.Handle(mux, api.DeleteRole, s.delete)
}

// fold makes "Site owner", "site-owner" and "site_owner" one name.
func fold(name string) string {
	return strings.Join(strings.FieldsFunc(strings.ToLower(name), func(r rune) bool { return r == ' ' || r == '-' || r == '_' }), "_")
}

// Named returns the role with this id or name among those that a site can use,
// and keeps it as it is until ctx's transaction ends. An unknown one is a 422 on
// the field role.
func Named(ctx context.Context, db *postgres.DB, siteID, name string) (api.Role, error) {
	const usable = ` FROM roles WHERE (site_id = $1 OR site_id IS NULL)`
	found, err := postgres.Collect(ctx, db, scan,
		`SELECT `+columns+usable+` AND $2 IN (id, folded_name) ORDER BY id = $2 DESC, site_id NULLS LAST LIMIT 1 FOR SHARE`, siteID, fold(name))
	if err != nil {
		return api.Role{}, fmt.Errorf("find a role: %w", err)
	}
	if len(found) > 0 {
		return found[0], nil
	}
	known, err := postgres.Collect(ctx, db, pgx.RowTo[string], `SELECT folded_name`+usable+` ORDER BY id`, siteID)
	if err != nil {
		return api.Role{}, fmt.Errorf("list roles: %w", err)
	}
	nearest, _ := input.Nearest(name, known)
	return api.Role{}, api.Invalid("role", "is not a role of the site; did you mean %q?", nearest)
}

func (s service) list(ctx context.Context, call *operation.Call, p api.Paging, _ api.None) (api.List[api.Role], error) {
	q := &records.Query{Columns: columns, From: `roles`, Order: `created_at DESC, id DESC`}
	if call.SiteID() != "" {
		q.Where(`site_id = ? OR site_id IS NULL`, call.SiteID())
	}
	q.Allowed(call.Filter("roles.read", "roles:"), `'roles:' || id`)
	return records.List(ctx, s.db, q, p, scan)
}

func (s service) find(ctx context.Context, call *operation.Call, id, lock string) (api.Role, error) {
	return records.One(ctx, s.db, "role", scan, `SELECT `+columns+` FROM roles WHERE id = $1 AND (site_id IS NULL OR $2 IN (site_id, '')) `+lock, id, call.SiteID())
}

func (s service) get(ctx context.Context, call *operation.Call, p api.ByID, _ api.None) (api.Role, error) {
	return s.find(ctx, call, p.ID, "")
}

func (s service) create(ctx context.Context, call *operation.Call, _ api.None, in api.RoleInput) (api.Role, error) {
	role := api.Role{ID: ident.New("role"), Name: in.Name, Description: in.Description, Grants: in.Grants}
	if err := authority.CheckCreate(call, role.ID); err != nil {
		return role, err
	}
	if in.SiteID != "" && !sites.Names(call, in.SiteID) {
		return role, api.NotFound("site")
	}
	if call.SiteID() != "" {
		role.SiteID = new(call.SiteID())
	}
	err := s.db.Tx(ctx, func(ctx context.Context) error { return s.save(ctx, call, &role, "role.created", nil) })
	return role, err
}

func (s service) update(ctx context.Context, call *operation.Call, p api.ByID, in api.RolePatch) (role api.Role, err error) {
	err = s.db.Tx(ctx, func(ctx context.Context) error {
		if role, err = s.lock(ctx, call, p.ID); err != nil {
			return err
		}
		before := role
		in.Name.Apply(&role.Name)
		in.Description.Apply(&role.Description)
		if in.Grants.Sent {
			role.Grants = append([]api.Grant{}, in.Grants.Value...)
		}
		changed := records.Changed(before, role)
		if len(changed) == 0 {
			return nil
		}
		if err := s.checkChangeable(ctx, call, before); err != nil {
			return err
		}
		return s.save(ctx, call, &role, "role.updated", changed)
	})
	return role, err
}

func (s service) delete(ctx context.Context, call *operation.Call, p api.ByID, _ api.None) (api.None, error) {
	return api.None{}, s.db.Tx(ctx, func(ctx context.Context) error {
		role, err := s.lock(ctx, call, p.ID)
		if err != nil {
			return err
		}
		if err := s.checkChangeable(ctx, call, role); err != nil {
			return err
		}
		if _, err := s.db.Exec(ctx, `DELETE FROM roles WHERE id = $1`, role.ID); postgres.Violates(err, "memberships_role") {
			return api.Errorf(api.CodeConflict, "Users still hold this role. Give them another one first.")
		} else if err != nil {
			return fmt.Errorf("delete a role: %w", err)
		}
		return activity.Record(ctx, s.db, call, activity.Change{SiteID: role.SiteID, Action: "role.deleted", ID: role.ID, Name: role.Name})
	})
}

func (s service) lock(ctx context.Context, call *operation.Call, id string) (api.Role, error) {
	role, err := s.find(ctx, call, id, "FOR NO KEY UPDATE")
	if err != nil {
		return role, err
	}
	return role, records.CheckIfMatch(call, role)
}

// checkChangeable refuses a caller that could not have created the role as it stands.
func (s service) checkChangeable(ctx context.Context, call *operation.Call, role api.Role) error {
	if role.BuiltIn {
		return api.Errorf(api.CodeConflict, "%s is a built-in role, which cannot be changed or deleted. Create a role of your own from its grants.", role.Name)
	}
	if role.SiteID == nil {
		if err := authority.NeedSystem(call, "change a role that every site uses"); err != nil {
			return err
		}
		return authority.CheckRole(call, role, "")
	}
	site, err := sites.Hold(ctx, s.db, call, *role.SiteID)
	if err != nil {
		return err
	}
	return authority.CheckRole(call, role, site.Slug)
}

func (s service) save(ctx context.Context, call *operation.Call, role *api.Role, action string, fields []string) error {
	if err := s.checkChangeable(ctx, call, *role); err != nil {
		return err
	}
	saved, err := postgres.Collect(ctx, s.db, scan, `
		INSERT INTO roles (id, site_id, name, folded_name, description, grants)
		SELECT $1, $2, $3, $4, $5, $6 WHERE NOT EXISTS (SELECT FROM roles WHERE site_id IS NULL AND folded_name = $4 AND id <> $1)
		ON CONFLICT (id) DO UPDATE SET name = $3, folded_name = $4, description = $5, grants = $6, updated_at = now()
		RETURNING `+columns, role.ID, role.SiteID, role.Name, fold(role.Name), role.Description, role.Grants)
	switch {
	case postgres.Violates(err, "roles_name"), err == nil && len(saved) == 0:
		return api.Errorf(api.CodeConflict, "There is already a role named %s. Choose a different name.", role.Name)
	case err != nil:
		return fmt.Errorf("save a role: %w", err)
	}
	*role = saved[0]
	return activity.Record(ctx, s.db, call, activity.Change{SiteID: role.SiteID, Action: action, ID: role.ID, Name: role.Name, Fields: fields})
}
