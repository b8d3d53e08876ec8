package entries

import (
	"context"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/content/internal/records"
	"github.com/quoin-cms/quoin/services/content/internal/schema"
	"github.com/quoin-cms/quoin/services/content/internal/slug"
)

// What a backup holds of the site $1: each ArchivedSchema, and each entry and
// replaced version as Archived.
const (
	ExportSchemasSQL   = `SELECT name, label, description, fields, created_at, updated_at FROM schemas WHERE site_id = $1`
	ExportSQL          = `SELECT id, collection, created_by, created_at, deleted_at, ` + stateColumns + `, ` + contentColumns + ` FROM entries WHERE site_id = $1`
	ExportRevisionsSQL = `SELECT id, ` + stateColumns + `, ` + contentColumns + ` FROM revisions WHERE site_id = $1`
)

// ArchivedSchema is a schema in a backup.
type ArchivedSchema struct {
	api.SchemaInput
	records.Dated
}

// Archived is an entry or a revision in a backup.
type Archived struct{ entry }

// Importer adds a backup's records to a site that has none, with the same ids and
// times and no events. An archive may have been edited, so it refuses a record that
// breaks a promise which the rest of the package relies on.
type Importer struct {
	db                 *postgres.DB
	siteID             string
	fields             map[string][]api.SchemaField // by collection
	entries, revisions [][]any
}

// NewImporter returns an importer, for use in a transaction that holds the site's lock.
func NewImporter(db *postgres.DB, siteID string) *Importer {
	return &Importer{db: db, siteID: siteID, fields: map[string][]api.SchemaField{}}
}

// AddSchema adds a schema, which must come before its entries.
func (im *Importer) AddSchema(ctx context.Context, def ArchivedSchema) error {
	var errs api.FieldErrors
	if schema.Check(def.Name, def.Fields, &errs); !schema.ValidName(def.Name) {
		errs.Add("name", "is not a valid name for a collection")
	}
	if err := errs.Err(); err != nil {
		return err
	}
	im.fields[def.Name] = append([]api.SchemaField{}, def.Fields...)
	_, err := im.db.Exec(ctx, `INSERT INTO schemas (site_id, name, label, description, fields, created_at, updated_at) VALUES ($1, $2, $3, $4, $5, $6, $7)`,
		im.siteID, def.Name, def.Label, def.Description, im.fields[def.Name], def.CreatedAt, def.UpdatedAt)
	return err
}

// AddEntry queues an entry for Flush. One whose time to be published has passed
// since the backup is published here, where that triggers no webhook.
func (im *Importer) AddEntry(_ context.Context, a Archived) error {
	e := &a.entry
	errs := im.check(e)
	fields, defined := im.fields[e.Collection]
	if !defined && !schema.BuiltIn(e.Collection) {
		errs.Add("collection", "has no schema in the archive")
	}
	if err := errs.Err(); err != nil {
		return err
	}
	if e.Status == api.EntryScheduled && !e.PublishedAt.After(clock()) {
		e.Status = api.EntryPublished
	}
	e.setValues(fields, e.values())
	im.entries = append(im.entries, e.row(fields))
	return nil
}

// AddRevision queues a replaced version for Flush, after its entry.
func (im *Importer) AddRevision(_ context.Context, a Archived) error {
	if err := im.check(&a.entry).Err(); err != nil {
		return err
	}
	im.revisions = append(im.revisions, append([]any{im.siteID, a.ID}, a.versionValues()...))
	return nil
}

// check puts a record in the form it is stored in, and returns its faults.
func (im *Importer) check(e *entry) (errs api.FieldErrors) {
	e.SiteID, e.Custom, e.ContentJSON = im.siteID, schema.Compact(e.Custom), schema.Compact(e.ContentJSON)
	e.Tags, e.Categories = append([]string{}, e.Tags...), append([]string{}, e.Categories...)
	if !slug.IsID(e.ID) {
		errs.Add("id", "is not the id of an entry")
	}
	if e.Version < 1 || e.Version > 1<<53 {
		errs.Add("version", "must be a whole number from 1")
	}
	for field, missing := range map[string]bool{
		"slug": e.Slug == "", "locale": e.Locale == "", "status": e.Status == "",
		"published_at": e.PublishedAt == nil && e.Status != api.EntryDraft && e.Status != api.EntryArchived,
	} {
		if missing {
			errs.Add(field, "is required")
		}
	}
	if e.Custom != nil && len(e.values()) == 0 {
		errs.Add("custom", "must be null, or an object that has fields")
	}
	return errs
}

// Flush writes the entries and revisions that are queued.
func (im *Importer) Flush(ctx context.Context) error {
	entries, revisions := im.entries, im.revisions
	im.entries, im.revisions = nil, nil
	if err := insertEntries(ctx, im.db, entries); err != nil || len(revisions) == 0 {
		return err
	}
	return im.db.Copy(ctx, "revisions", strings.Split(`site_id, id, `+stateColumns+`, `+contentColumns, ", "), revisions)
}

// Erase deletes a site's schemas and entries, with what hangs on them and with no
// events. ctx's transaction must hold the site's lock.
func Erase(ctx context.Context, db *postgres.DB, siteID string) error {
	var batch pgx.Batch
	batch.Queue(`DELETE FROM entries WHERE site_id = $1`, siteID)
	batch.Queue(`DELETE FROM entry_counts WHERE site_id = $1`, siteID)
	batch.Queue(`DELETE FROM schemas WHERE site_id = $1`, siteID)
	if err := db.Batch(ctx, &batch); err != nil {
		return fmt.Errorf("erase entries: %w", err)
	}
	return nil
}
