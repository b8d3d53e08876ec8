package collections

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/services/content/internal/schema"
	"github.com/quoin-cms/quoin/services/content/internal/sites"
)

const mostCollections = 500

func checkNew(_ *operation.Call, in api.SchemaInput, errs *api.FieldErrors) {
	if !schema.ValidName(in.Name) {
		errs.Add("name", "must be lower-case letters, digits, hyphens and underscores, starting with a letter")
	}
	schema.Check(in.Name, in.Fields, errs)
}

func checkPatch(call *operation.Call, in api.SchemaPatch, errs *api.FieldErrors) {
	for _, p := range call.GetPath() {
		if p.GetName() == "collection" {
			schema.Check(p.GetValue(), in.Fields.Value, errs)
		}
	}
}

func (s *service) create(ctx context.Context, call *operation.Call, _ api.None, in api.SchemaInput) (def api.Schema, err error) {
	if err := call.Authorize(request("schema.create", in.Name)); err != nil {
		return def, err
	}
	err = s.db.Tx(ctx, func(ctx context.Context) error {
		if err := sites.Lock(ctx, s.db, call.SiteID()); err != nil {
			return err
		}
		all, err := s.read(ctx, call.SiteID(), "")
		switch {
		case err != nil:
			return err
		case slices.ContainsFunc(all, func(d api.Schema) bool { return d.Name == in.Name && (!d.BuiltIn || len(d.Fields) > 0) }):
			return api.Errorf(api.CodeConflict, "The collection %[1]s already has a schema. Change it with PATCH /schemas/%[1]s, or choose another name.", in.Name)
		case len(all) >= mostCollections:
			return api.Errorf(api.CodeConflict, "A site can have at most %d collections. Delete one first.", mostCollections)
		}
		now := api.At(time.Now())
		def = api.Schema{
			ID: in.Name, Name: in.Name, Label: cmp.Or(in.Label, unextended(in.Name).Label, in.Name), Description: in.Description,
			BuiltIn: schema.BuiltIn(in.Name), Fields: append([]api.SchemaField{}, in.Fields...), CreatedAt: now, UpdatedAt: now,
		}
		return s.store(ctx, call, def)
	})
	return def, err
}

func (s *service) store(ctx context.Context, call *operation.Call, def api.Schema) error {
	_, err := s.db.Exec(ctx, `
		INSERT INTO schemas (site_id, name, label, description, fields, created_at, updated_at) VALUES ($1, $2, $3, $4, $5, $6, $7)
		ON CONFLICT (site_id, name) DO UPDATE SET label = $3, description = $4, fields = $5, created_at = $6, updated_at = $7`,
		call.SiteID(), def.Name, def.Label, def.Description, def.Fields, def.CreatedAt, def.UpdatedAt)
	if err != nil {
		return fmt.Errorf("store schema: %w", err)
	}
	call.ETag, err = etag(def)
	return err
}

// change runs fn on a schema that meets the call's If-Match, under the site's lock.
func (s *service) change(ctx context.Context, call *operation.Call, p api.InCollection, fn func(context.Context, api.Schema) error) error {
	return s.db.Tx(ctx, func(ctx context.Context) error {
		if err := sites.Lock(ctx, s.db, call.SiteID()); err != nil {
			return err
		}
		def, err := s.get(ctx, call, p, api.None{})
		if err != nil {
			return err
		}
		if err := call.CheckIfMatch(call.ETag); err != nil {
			return err
		}
		return fn(ctx, def)
	})
}

func (s *service) update(ctx context.Context, call *operation.Call, p api.SchemaChange, in api.SchemaPatch) (def api.Schema, err error) {
	err = s.change(ctx, call, p.InCollection, func(ctx context.Context, old api.Schema) error {
		def = old
		in.Label.Apply(&def.Label)
		in.Description.Apply(&def.Description)
		in.Fields.Apply(&def.Fields)
		def.Fields = append([]api.SchemaField{}, def.Fields...)
		if tag, err := etag(def); err != nil || tag == call.ETag {
			return err
		}
		if err := s.entries.Reshape(ctx, call, def.Name, old.Fields, def.Fields, p.Force); err != nil {
			return err
		}
		def.UpdatedAt = api.At(time.Now())
		return s.store(ctx, call, def)
	})
	if !call.Allows(request("schema.read", def.Name)) {
		def = sentPart(def, in)
	}
	return def, err
}

// sentPart blanks what a caller who may not read the schema did not send.
func sentPart(def api.Schema, in api.SchemaPatch) api.Schema {
	def.Label, def.Description, def.Fields = in.Label.Value, in.Description.Value, append([]api.SchemaField{}, in.Fields.Value...)
	return def
}

func (s *service) delete(ctx context.Context, call *operation.Call, p api.SchemaChange, _ api.None) (api.None, error) {
	return api.None{}, s.change(ctx, call, p.InCollection, func(ctx context.Context, def api.Schema) (err error) {
		if call.ETag = ""; def.BuiltIn {
			err = s.entries.Reshape(ctx, call, def.Name, def.Fields, nil, p.Force)
		} else {
			err = s.entries.Drop(ctx, call, def.Name, p.Force)
		}
		if err == nil {
			_, err = s.db.Exec(ctx, `DELETE FROM schemas WHERE site_id = $1 AND name = $2`, call.SiteID(), def.Name)
		}
		return err
	})
}
