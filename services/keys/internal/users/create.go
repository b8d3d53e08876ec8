package users

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/ident"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/keys/internal/activity"
	"github.com/quoin-cms/quoin/services/keys/internal/authority"
	"github.com/quoin-cms/quoin/services/keys/internal/roles"
	"github.com/quoin-cms/quoin/services/keys/internal/sites"
)

func (s Service) create(ctx context.Context, call *operation.Call, _ api.None, in api.UserInput) (api.User, error) {
	hash, err := s.hash(ctx, in.Password)
	if err != nil {
		return api.User{}, err
	}
	a := account{id: ident.New("usr"), email: strings.TrimSpace(in.Email), name: in.Name.Value, hash: hash.Value}
	if err := authority.CheckCreate(call, a.id); err != nil {
		return api.User{}, err
	}
	if err := s.link(&a, in.UserSettings); err != nil {
		return api.User{}, err
	}
	err = s.Tx(ctx, func(ctx context.Context) error {
		post, err := s.appointment(ctx, call, &a, in.SiteID.Value, in.Role.Or(api.RoleViewer))
		if err != nil {
			return err
		}
		a.systemAdmin = post.role.ID == api.RoleSystemAdmin
		if err := s.save(ctx, &a); err != nil {
			return err
		}
		if err := s.appoint(ctx, &a, post); err != nil {
			return err
		}
		return activity.Record(ctx, s.DB, call, activity.Change{SiteID: post.siteID, Action: "user.created", ID: a.id, Name: a.email})
	})
	return a.seenBy(call), err
}

// CreateAdmin makes a system admin on the system's own account. Call it in Tx.
func (s Service) CreateAdmin(ctx context.Context, call *operation.Call, email, name, hash string) (id string, err error) {
	a := account{id: ident.New("usr"), email: strings.TrimSpace(email), name: name, hash: hash, systemAdmin: true}
	if err := s.save(ctx, &a); err != nil {
		return "", err
	}
	return a.id, activity.Record(ctx, s.DB, call, activity.Change{Action: "user.created", ID: a.id, Name: a.email})
}

// link applies the OIDC fields, which come and go as a pair.
func (s Service) link(a *account, in api.UserSettings) error {
	in.OIDCIssuer.ApplyPointer(&a.issuer)
	in.OIDCSubject.ApplyPointer(&a.subject)
	switch {
	case a.subject == nil && in.OIDCIssuer.Value != "" && !in.OIDCSubject.Sent:
		return api.Invalid("oidc_subject", "is required with oidc_issuer")
	case a.subject == nil, in.OIDCIssuer.Null && !in.OIDCSubject.Sent:
		a.issuer, a.subject = nil, nil
	case a.issuer == nil && s.Issuer == "":
		return api.Invalid("oidc_issuer", "is required with oidc_subject, as no issuer is configured")
	case a.issuer == nil:
		a.issuer = &s.Issuer
	}
	return nil
}

// post is a role on a site. A system admin's is on none.
type post struct {
	siteID *string
	role   api.Role
}

// appointment returns the post that the caller asks for, if it may give it. The
// site is the one named, else the call's, the user's only one or the deployment's.
func (s Service) appointment(ctx context.Context, call *operation.Call, a *account, siteName, roleName string) (p post, err error) {
	if siteName != "" && !sites.Names(call, siteName) {
		return p, api.NotFound("site")
	}
	only, _ := a.on("")
	siteID := cmp.Or(call.SiteID(), only.SiteID)
	if siteID == "" {
		ids, err := postgres.Collect(ctx, s.DB, pgx.RowTo[string], `SELECT id FROM sites LIMIT 2`)
		if err != nil {
			return p, fmt.Errorf("look for the only site: %w", err)
		}
		if len(ids) == 1 {
			siteID = ids[0]
		}
	}
	var site api.Site
	if siteID != "" {
		if site, err = sites.Hold(ctx, s.DB, call, siteID); err != nil {
			return p, err
		}
	}
	if p.role, err = roles.Named(ctx, s.DB, siteID, roleName); err != nil {
		return p, err
	}
	if p.role.ID != api.RoleSystemAdmin {
		if p.siteID = &siteID; siteID == "" {
			return p, api.Invalid("site_id", "is required, to say which site the role is held on")
		}
	}
	return p, authority.CheckRole(call, p.role, site.Slug)
}

// appoint gives a saved user a post on a site, and reads the user back.
func (s Service) appoint(ctx context.Context, a *account, p post) (err error) {
	if p.siteID == nil {
		return nil
	}
	_, err = s.DB.Exec(ctx, `
		INSERT INTO memberships (user_id, site_id, role_id) VALUES ($1, $2, $3)
		ON CONFLICT (user_id, site_id) DO UPDATE SET role_id = $3 WHERE memberships.role_id <> $3`, a.id, p.siteID, p.role.ID)
	if err != nil {
		return fmt.Errorf("give a user a role: %w", err)
	}
	*a, err = s.load(ctx, a.id)
	return err
}
