// Package users is the people who sign in, and their role on each site. One
// account may span sites, so a site's admins control only what is that site's:
// its credentials are the user's own and the operator's. There is never a
// moment with no system admin, once there has been one.
package users

import (
	"context"
	"fmt"
	"net/mail"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/keys/internal/authority"
	"github.com/quoin-cms/quoin/services/keys/internal/password"
	"github.com/quoin-cms/quoin/services/keys/internal/records"
)

// Service manages users.
type Service struct {
	DB     *postgres.DB
	Hasher *password.Hasher
	// Issuer is the OIDC issuer that a subject is linked to by default.
	Issuer string
}

// Register adds the operations on users and the profile.
func (s Service) Register(mux *operation.Mux) {
	operation.Handle(mux, api.ListUsers, s.list)
	operation.Handle(mux, api.CreateUser, s.create, func(_ *operation.Call, in api.UserInput, errs *api.FieldErrors) { CheckEmail(api.Set(in.Email), errs) })
	operation.Handle(mux, api.GetUser, s.get)
	operation.Handle(mux, api.UpdateUser, s.update, func(_ *operation.Call, in api.UserPatch, errs *api.FieldErrors) { CheckEmail(in.Email, errs) })
	operation.Handle(mux, api.DeleteUser, s.remove)
	operation.Handle(mux, api.GetProfile, s.profile)
	operation.Handle(mux, api.UpdateProfile, s.updateProfile, func(_ *operation.Call, in api.ProfilePatch, errs *api.FieldErrors) { CheckEmail(in.Email, errs) })
}

// CheckEmail adds to errs what is wrong with the field email, if it was sent.
func CheckEmail(field api.Optional[string], errs *api.FieldErrors) {
	email, sent := field.Get()
	email = strings.TrimSpace(email)
	if parsed, err := mail.ParseAddress(email); sent && (err != nil || parsed.Address != email) {
		errs.Add("email", "must be an address like editor@example.com")
	}
}

// FoldEmail returns the form in which addresses are compared.
func FoldEmail(email string) string { return strings.ToLower(strings.TrimSpace(email)) }

// account is a row of users, with the user's memberships.
type account struct {
	id, email, name, hash string
	systemAdmin           bool
	issuer, subject       *string
	lastSignInAt          *api.Time
	createdAt, updatedAt  api.Time
	sites                 []api.Membership
}

const columns = `u.id, u.email, u.name, u.password_hash, u.system_admin, u.oidc_issuer, u.oidc_subject, u.last_sign_in_at, u.created_at, u.updated_at,
	(SELECT coalesce(json_agg(json_build_object('site_id', s.id, 'slug', s.slug, 'name', s.name, 'role', r.id, 'role_name', r.name) ORDER BY s.name, s.id), '[]')
	FROM memberships m JOIN sites s ON s.id = m.site_id JOIN roles r ON r.id = m.role_id WHERE m.user_id = u.id)`

func scan(row pgx.CollectableRow) (a account, err error) {
	err = row.Scan(&a.id, &a.email, &a.name, &a.hash, &a.systemAdmin, &a.issuer, &a.subject, &a.lastSignInAt, &a.createdAt, &a.updatedAt, &a.sites)
	return a, err
}

func (s Service) load(ctx context.Context, id string) (account, error) {
	return records.One(ctx, s.DB, "user", scan, `SELECT `+columns+` FROM users u WHERE u.id = $1`, id)
}

// find returns a user that the caller may know of.
func (s Service) find(ctx context.Context, call *operation.Call, id string) (account, error) {
	a, err := s.load(ctx, id)
	if _, member := a.on(call.SiteID()); err == nil && !member && call.SiteID() != "" && (!a.systemAdmin || !authority.IsSystem(call)) {
		return a, api.NotFound("user")
	}
	return a, err
}

// on returns the user's membership of a site. With no site, it is the only one.
func (a *account) on(siteID string) (api.Membership, bool) {
	for _, m := range a.sites {
		if m.SiteID == siteID || siteID == "" && len(a.sites) == 1 {
			return m, true
		}
	}
	return api.Membership{}, false
}

// public returns the user as seen from a site, or from none. Unless everywhere
// is set, it does not tell of other sites.
func (a *account) public(siteID string, everywhere bool) api.User {
	user := api.User{
		ID: a.id, Email: a.email, Name: a.name, HasPassword: a.hash != "", OIDCIssuer: a.issuer, OIDCSubject: a.subject,
		LastSignInAt: a.lastSignInAt, CreatedAt: a.createdAt, UpdatedAt: a.updatedAt,
		Sites: slices.DeleteFunc(append([]api.Membership{}, a.sites...), func(m api.Membership) bool { return !everywhere && m.SiteID != siteID }),
	}
	if a.systemAdmin {
		user.Role = new(api.RoleSystemAdmin)
	} else if m, member := a.on(siteID); member {
		user.SiteID, user.Role = &m.SiteID, &m.Role
	}
	return user
}

func (a *account) seenBy(call *operation.Call) api.User {
	return a.public(call.SiteID(), authority.IsSystem(call))
}

// Own returns a user's account as they see it themselves, from a site or none.
func (s Service) Own(ctx context.Context, id, siteID string) (api.User, error) {
	a, err := s.load(ctx, id)
	return a.public(siteID, true), err
}

func (s Service) list(ctx context.Context, call *operation.Call, p api.Paging, _ api.None) (api.List[api.User], error) {
	q := &records.Query{Columns: columns, From: `users u`, Order: `u.id DESC`}
	if members := `u.id IN (SELECT user_id FROM memberships WHERE site_id = ?)`; !authority.IsSystem(call) {
		q.Where(members, call.SiteID())
	} else if call.SiteID() != "" {
		q.Where(`u.system_admin OR `+members, call.SiteID())
	}
	q.Allowed(call.Filter("users.read", "users:"), `'users:' || u.id`)
	return records.List(ctx, s.DB, q, p, func(row pgx.CollectableRow) (api.User, error) {
		a, err := scan(row)
		return a.seenBy(call), err
	})
}

func (s Service) get(ctx context.Context, call *operation.Call, p api.ByID, _ api.None) (api.User, error) {
	a, err := s.find(ctx, call, p.ID)
	return a.seenBy(call), err
}

// Tx runs fn in a transaction in which no other changes a user. Users change
// seldom, and taking turns is what keeps two system admins from removing each other.
func (s Service) Tx(ctx context.Context, fn func(context.Context) error) error {
	return s.DB.Tx(ctx, func(ctx context.Context) error {
		if _, err := s.DB.Exec(ctx, `SELECT pg_advisory_xact_lock('users'::regclass::bigint)`); err != nil {
			return fmt.Errorf("wait for other changes to users: %w", err)
		}
		return fn(ctx)
	})
}

// save inserts or updates the user's row, and reads it back.
func (s Service) save(ctx context.Context, a *account) error {
	_, err := s.DB.Exec(ctx, `
		INSERT INTO users (id, email, folded_email, name, password_hash, system_admin, oidc_issuer, oidc_subject) VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
		ON CONFLICT (id) DO UPDATE SET
			email = $2, folded_email = $3, name = $4, password_hash = $5, system_admin = $6, oidc_issuer = $7, oidc_subject = $8, updated_at = now()`,
		a.id, a.email, FoldEmail(a.email), a.name, a.hash, a.systemAdmin, a.issuer, a.subject)
	switch {
	case postgres.Violates(err, "users_email"):
		return api.Errorf(api.CodeConflict, "A user with this email address exists. A system admin can add them to a further site, by changing the user with site_id and role.")
	case postgres.Violates(err, "users_oidc"):
		return api.Errorf(api.CodeConflict, "Another user is linked to this OIDC subject. Unlink that one first.")
	case err != nil:
		return fmt.Errorf("save a user: %w", err)
	}
	*a, err = s.load(ctx, a.id)
	return err
}

// hash returns the hash of a password that was sent. Call it outside Tx: it is slow.
func (s Service) hash(ctx context.Context, field api.Optional[string]) (hash api.Optional[string], err error) {
	hash = field
	if text, sent := field.Get(); sent {
		hash.Value, err = s.Hasher.Hash(ctx, text)
	}
	return hash, err
}

// endSessions signs the user out everywhere but in the call's own session. Call
// it after save, whose lock on the row keeps a new session from slipping in.
func (s Service) endSessions(ctx context.Context, call *operation.Call, userID string) error {
	if _, err := s.DB.Exec(ctx, `DELETE FROM sessions WHERE user_id = $1 AND id <> $2`, userID, call.GetCaller().GetSessionId()); err != nil {
		return fmt.Errorf("end a user's sessions: %w", err)
	}
	return nil
}
