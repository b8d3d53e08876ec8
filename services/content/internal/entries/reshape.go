package entries

import (
	"context"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/policy"
	"github.com/quoin-cms/quoin/pkg/postgres"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/content/internal/schema"
)

// Reshape makes a collection's entries, those in the trash included, fit changed
// fields. It returns a 409 if a value would be lost, unless force is set; a lost
// value stays in the entry's revisions. ctx's transaction must hold the site's lock.
func (s *Service) Reshape(ctx context.Context, call *operation.Call, name string, from, to []api.SchemaField, force bool) error {
	altered := slices.DeleteFunc(slices.Clone(from), func(old api.SchemaField) bool {
		f, kept := schema.Find(to, old.Name)
		f.Label, f.Description, f.Required = old.Label, old.Description, old.Required
		return kept && reflect.DeepEqual(f, old)
	})
	if len(altered) == 0 {
		return nil
	}
	c := &collection{place: place{call.SiteID(), name}, fields: to}
	losses := map[string]int{}
	err := s.eachPage(ctx, c.place, func(page []*entry) error {
		for _, e := range page {
			_, changed, lost, err := s.carry(ctx, e, altered, c)
			if err != nil {
				return err
			}
			for _, field := range lost {
				losses[field]++
			}
			if changed && (force || len(losses) == 0) {
				if err := s.rewrite(ctx, call, e.ID, altered, c); err != nil {
					return err
				}
			}
		}
		return nil
	})
	if err != nil || force || len(losses) == 0 {
		return err
	}
	refusal := api.Errorf(api.CodeConflict, "This change would lose stored values of %s, counting entries in the trash. Change those entries first, or send it again with ?force=true in the URL.",
		strings.Join(slices.Sorted(maps.Keys(losses)), ", "))
	for field, count := range losses {
		refusal.Details.Fields.Add(field, "would be lost in %d of the entries", count)
	}
	return refusal
}

// carry returns an entry's values as the collection now holds them, whether any
// differs, and the fields whose values do not fit.
func (s *Service) carry(ctx context.Context, e *entry, altered []api.SchemaField, c *collection) (values api.CustomFields, changed bool, lost []string, err error) {
	values = e.values()
	for _, old := range altered {
		stored := values[old.Name]
		if stored == nil {
			continue
		}
		f, fits := schema.Find(c.fields, old.Name)
		if fits {
			values[old.Name], fits = schema.Carry(old, f, stored)
		}
		if fits && isLink(f) && (f.Type != old.Type || f.Collection != "" && f.Collection != old.Collection) {
			missing, err := s.missingLinks(ctx, c.siteID, f, schema.Strings(values[old.Name]))
			if err != nil {
				return nil, false, nil, err
			}
			fits = len(missing) == 0
		}
		if !fits {
			values[old.Name], lost = nil, append(lost, old.Name)
		}
		changed = changed || !schema.Same(stored, values[old.Name])
	}
	return values, changed, lost, nil
}

func (s *Service) rewrite(ctx context.Context, call *operation.Call, id string, altered []api.SchemaField, c *collection) error {
	before, err := s.lockByID(ctx, c.siteID, id)
	if err != nil || before == nil { // the trash is emptied without the site's lock
		return err
	}
	values, _, lost, err := s.carry(ctx, before, altered, c)
	if err != nil {
		return err
	}
	req := before.request(call, actionUpdate, id)
	if req.Fields = lost; len(lost) > 0 {
		if err := denied(call, req); err != nil {
			return err
		}
	}
	after := *before
	after.setValues(c.fields, values)
	after.stamp(call, clock())
	return s.save(ctx, change{before: before, after: &after, collection: c})
}

// denied returns the 403 of a rule that forbids a request. The right to change a
// schema needs no right on its entries, but it does not get around such a rule.
func denied(call *operation.Call, req policy.Request) error {
	if decision := call.Policy.Decide(req); decision.Rule != policy.NoRule {
		return decision.Err()
	}
	return nil
}

// Drop removes a collection's entries for good, each with its event. It returns a
// 409 if there are any, unless force is set. ctx's transaction must hold the site's lock.
func (s *Service) Drop(ctx context.Context, call *operation.Call, name string, force bool) error {
	err := s.eachPage(ctx, place{call.SiteID(), name}, func(page []*entry) error {
		if !force {
			return api.Errorf(api.CodeConflict, "The collection %s still has entries, perhaps in the trash. Send the call again with ?force=true in the URL to remove them for good.", name)
		}
		var events []*quoinv1.Event
		for _, e := range page {
			if err := denied(call, e.request(call, actionDelete, e.ID)); err != nil {
				return err
			}
			if event := e.deletion(call).event(); event != nil {
				events = append(events, event)
			}
		}
		return s.outbox.Add(ctx, events...)
	})
	if err != nil {
		return err
	}
	_, err = s.db.Exec(ctx, `DELETE FROM entries WHERE site_id = $1 AND collection = $2`, call.SiteID(), name)
	return err
}

// eachPage visits a collection's entries without their content, those in the trash included.
func (s *Service) eachPage(ctx context.Context, at place, visit func(page []*entry) error) error {
	for last := ""; ; {
		page, err := postgres.Collect(ctx, s.db, scanSummary,
			`SELECT `+summaryColumns+` FROM entries WHERE site_id = $1 AND collection = $2 AND id > $3 ORDER BY id LIMIT 100`, at.siteID, at.name, last)
		if err != nil {
			return fmt.Errorf("read the entries of %s: %w", at.name, err)
		}
		if len(page) == 0 {
			return nil
		}
		if err := visit(page); err != nil {
			return err
		}
		last = page[len(page)-1].ID
	}
}
