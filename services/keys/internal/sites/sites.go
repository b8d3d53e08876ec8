// Package sites is the tenants and their plans. Changing a slug keeps every rule
// that names it in force, and deleting a site commits with the event that has
// the other services erase it.
package sites

import (
	"cmp"
	"context"
	"regexp"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/internal/ident"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/outbox"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/keys/internal/activity"
	"github.com/quoin-cms/quoin/services/keys/internal/records"
)

const columns = `id, slug, name, plan, created_at, updated_at`

var scan = pgx.RowToStructByPos[api.Site]

type service struct {
	db     *postgres.DB
	outbox *outbox.Outbox
}

// Register adds the operations on sites and plans.
func Register(mux *operation.Mux, db *postgres.DB, events *outbox.Outbox) {
	s := service{db, events}
	operation.Handle(mux, api.ListSites, s.list)
	operation.Handle(mux, api.CreateSite, s.create, func(_ *operation.Call, in api.SiteInput, errs *api.FieldErrors) { checkSlug(in.Slug, errs) })
	operation.Handle(mux, api.GetSite, s.get)
	operation.Handle(mux, api.UpdateSite, s.update, func(_ *operation.Call, in api.SitePatch, errs *api.FieldErrors) {
		if slug, sent := in.Slug.Get(); sent {
			checkSlug(slug, errs)
		}
	})
	operation.Handle(mux, api.DeleteSite, s.delete)
	operation.Handle(mux, api.ListPlans, s.listPlans)
	operation.Handle(mux, api.UpdatePlan, s.updatePlan)
}

var slugForm = regexp.MustCompile(`^[a-zA-Z0-9]([a-zA-Z0-9-]*[a-zA-Z0-9])?$`)

func checkSlug(slug string, errs *api.FieldErrors) {
	switch {
	case !slugForm.MatchString(slug):
		errs.Add("slug", "must be letters a to z, digits and hyphens, with no hyphen at either end, like company-blog")
	case strings.EqualFold(slug, "me"):
		errs.Add("slug", "cannot be me, as /sites/me is a route")
	}
}

func slugTaken(err error, slug string) error {
	if postgres.Violates(err, "sites_slug") {
		return api.Errorf(api.CodeConflict, "Another site has the slug %s. Choose a different one.", slug)
	}
	return err
}

// Get returns a site by its id or slug.
func Get(ctx context.Context, db *postgres.DB, name string) (api.Site, error) {
	return records.One(ctx, db, "site", scan, `SELECT `+columns+` FROM sites WHERE $1 IN (id, slug)`, strings.ToLower(name))
}

// Hold returns a site by its id or slug, and keeps it from being renamed or
// deleted until ctx's transaction ends. Call it before saving any rule there.
func Hold(ctx context.Context, db *postgres.DB, call *operation.Call, name string) (api.Site, error) {
	site, err := records.One(ctx, db, "site", scan, `SELECT `+columns+` FROM sites WHERE $1 IN (id, slug) FOR KEY SHARE`, strings.ToLower(name))
	if err == nil && site.ID == call.SiteID() && site.Slug != call.GetSite().GetSlug() {
		err = api.Errorf(api.CodeConflict, "The site's slug has just changed to %s. Check any rule that names it, and send the request again.", site.Slug)
	}
	return site, err
}

// Names reports whether name is the id or slug of the call's site.
func Names(call *operation.Call, name string) bool {
	return name != "" && (strings.EqualFold(name, call.SiteID()) || strings.EqualFold(name, call.GetSite().GetSlug()))
}

// Create adds a site. With no call, the system does it.
func Create(ctx context.Context, db *postgres.DB, call *operation.Call, in api.SiteInput) (site api.Site, err error) {
	slug := strings.ToLower(in.Slug)
	err = db.Tx(ctx, func(ctx context.Context) error {
		site, err = records.One(ctx, db, "site", scan, `INSERT INTO sites (id, slug, name, plan) VALUES ($1, $2, $3, $4) RETURNING `+columns,
			ident.New("site"), slug, cmp.Or(strings.TrimSpace(in.Name), slug), cmp.Or(in.Plan, api.PlanPro))
		if err != nil {
			return slugTaken(err, slug)
		}
		return activity.Record(ctx, db, call, activity.Change{SiteID: &site.ID, Action: "site.created", ID: site.ID, Name: site.Name})
	})
	return site, err
}

func (s service) create(ctx context.Context, call *operation.Call, _ api.None, in api.SiteInput) (api.Site, error) {
	return Create(ctx, s.db, call, in)
}

func (s service) list(ctx context.Context, call *operation.Call, p api.Paging, _ api.None) (api.List[api.Site], error) {
	q := &records.Query{Columns: columns, From: `sites`, Order: `id DESC`}
	q.Equal("id", call.GetCaller().GetBoundSiteId())
	return records.List(ctx, s.db, q, p, scan)
}

// find returns a site that the caller reaches: a Master key that is bound to a
// site reaches no other.
func (s service) find(ctx context.Context, call *operation.Call, name, lock string) (api.Site, error) {
	return records.One(ctx, s.db, "site", scan, `SELECT `+columns+` FROM sites WHERE $1 IN (id, slug) AND $2 IN (id, '') `+lock,
		strings.ToLower(name), call.GetCaller().GetBoundSiteId())
}

func (s service) get(ctx context.Context, call *operation.Call, p api.BySite, _ api.None) (api.Site, error) {
	return s.find(ctx, call, p.ID, "")
}

func (s service) update(ctx context.Context, call *operation.Call, p api.BySite, in api.SitePatch) (site api.Site, err error) {
	err = s.db.Tx(ctx, func(ctx context.Context) error {
		if site, err = s.find(ctx, call, p.ID, "FOR NO KEY UPDATE"); err != nil {
			return err
		}
		if err := records.CheckIfMatch(call, site); err != nil {
			return err
		}
		before, after := site, site
		after.Slug, after.Name, after.Plan = strings.ToLower(in.Slug.Or(site.Slug)), in.Name.Or(site.Name), in.Plan.Or(site.Plan)
		changed := records.Changed(before, after)
		if len(changed) == 0 {
			return nil
		}
		site, err = records.One(ctx, s.db, "site", scan,
			`UPDATE sites SET slug = $2, name = $3, plan = $4, updated_at = now() WHERE id = $1 RETURNING `+columns, site.ID, after.Slug, after.Name, after.Plan)
		if err != nil {
			return slugTaken(err, after.Slug)
		}
		if site.Slug != before.Slug {
			if err := s.renameRules(ctx, site, before.Slug); err != nil {
				return err
			}
		}
		return activity.Record(ctx, s.db, call, activity.Change{SiteID: &site.ID, Action: "site.updated", ID: site.ID, Name: site.Name, Fields: changed})
	})
	return site, err
}
