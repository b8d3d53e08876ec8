package entries

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/postgres"
	"github.com/quoin-cms/quoin/services/content/internal/schema"
)

// archiveLine is one line of a site's entries in a backup: first the schemas,
// then the entries, then their revisions.
type archiveLine struct {
	Schema   *api.Schema `json:"schema,omitempty"`
	Entry    *entry      `json:"entry,omitempty"`
	Revision *entry      `json:"revision,omitempty"`
}

// Export writes a site's schemas, entries and revisions as JSON lines, and returns
// the number of entries outside the trash. ctx's transaction should hold one snapshot.
func Export(ctx context.Context, db *postgres.DB, siteID string, w io.Writer) (count int, err error) {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	export := func(sql string, targets []any, line archiveLine, each func()) error {
		rows, err := db.Query(ctx, sql, siteID)
		if err == nil {
			_, err = pgx.ForEachRow(rows, targets, func() error { defer each(); return encoder.Encode(line) })
		}
		if err != nil {
			return fmt.Errorf("export entries: %w", err)
		}
		return nil
	}
	var def api.Schema
	var e entry
	if err := export(`SELECT name, label, description, fields, created_at, updated_at FROM schemas WHERE site_id = $1`,
		[]any{&def.Name, &def.Label, &def.Description, &def.Fields, &def.CreatedAt, &def.UpdatedAt}, archiveLine{Schema: &def}, func() { def.Fields = nil }); err != nil {
		return 0, err
	}
	if err := export(`SELECT `+allColumns+` FROM entries WHERE site_id = $1`, e.targets(true), archiveLine{Entry: &e}, func() {
		if e.DeletedAt == nil {
			count++
		}
	}); err != nil {
		return 0, err
	}
	return count, export(`SELECT `+allColumns+` FROM `+replacedSQL+` WHERE site_id = $1`, e.targets(true), archiveLine{Revision: &e}, func() {})
}

// importer reads what Export wrote, in batches of bounded size.
type importer struct {
	db                 *postgres.DB
	siteID             string
	fields             map[string][]api.SchemaField // by collection
	entries, revisions [][]any
	pending, count     int
}

// Import adds what Export wrote to a site that has no entries or schemas, with the
// same ids and times and no events. ctx's transaction must hold the site's lock.
// It returns the number of entries outside the trash; bad data is an *api.Error.
func Import(ctx context.Context, db *postgres.DB, siteID string, r io.Reader) (int, error) {
	const longestLine, batchBytes = 256 << 20, 2 << 20
	im := importer{db: db, siteID: siteID, fields: map[string][]api.SchemaField{}}
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, longestLine)
	for n := 1; lines.Scan(); n++ {
		var line archiveLine
		if json.Unmarshal(lines.Bytes(), &line) != nil || !im.sound(line) {
			return 0, damaged(fmt.Sprintf("line %d is not a valid schema, entry or revision", n))
		}
		if err := im.add(ctx, line); err != nil {
			return 0, importError(err)
		}
		if im.pending += len(lines.Bytes()); im.pending > batchBytes {
			if err := im.flush(ctx); err != nil {
				return 0, importError(err)
			}
		}
	}
	if err := lines.Err(); err != nil {
		return 0, importError(err)
	}
	return im.count, importError(im.flush(ctx))
}

func damaged(reason string) error {
	return api.Errorf(api.CodeValidation, "The backup's entries are damaged: %s. Restore another backup.", reason)
}

func importError(err error) error {
	switch state := sqlState(err); {
	case err == nil:
		return nil
	case errors.Is(err, bufio.ErrTooLong):
		return damaged("a line is too long")
	case strings.HasPrefix(state, "22") || strings.HasPrefix(state, "23") || strings.HasPrefix(state, "54"): // data, constraints, limits
		return damaged("a record is repeated, incomplete or holds what cannot be stored")
	default:
		return fmt.Errorf("import entries: %w", err)
	}
}

// sound reports whether a line keeps the promises that the rest of the package
// relies on. An archive can be uploaded, so it may have been edited.
func (im *importer) sound(line archiveLine) bool {
	if def := line.Schema; def != nil {
		var errs api.FieldErrors
		schema.Check(def.Name, def.Fields, &errs)
		unknownType := func(f api.SchemaField) bool { return !slices.Contains(f.Type.Values(), string(f.Type)) }
		return schema.ValidName(def.Name) && len(errs) == 0 && def.Fields != nil && !slices.ContainsFunc(def.Fields, unknownType)
	}
	e := line.Entry
	if e == nil {
		e = line.Revision
	}
	if e == nil || e.Version < 1 || e.Slug == "" || !slices.Contains(statuses, string(e.Status)) {
		return false
	}
	e.SiteID, e.Custom, e.ContentJSON = im.siteID, schema.Compact(e.Custom), schema.Compact(e.ContentJSON)
	_, defined := im.fields[e.Collection]
	return (defined || schema.BuiltIn(e.Collection)) && (e.Custom == nil || len(e.values()) > 0) &&
		(e.PublishedAt != nil || e.Status == api.EntryDraft || e.Status == api.EntryArchived)
}

func (im *importer) add(ctx context.Context, line archiveLine) (err error) {
	switch def := line.Schema; {
	case def != nil:
		im.fields[def.Name] = def.Fields
		_, err = im.db.Exec(ctx, `INSERT INTO schemas (site_id, name, label, description, fields, created_at, updated_at) VALUES ($1, $2, $3, $4, $5, $6, $7)`,
			im.siteID, def.Name, def.Label, def.Description, def.Fields, def.CreatedAt, def.UpdatedAt)
	case line.Entry != nil:
		im.entries = append(im.entries, line.Entry.row(im.fields[line.Entry.Collection]))
		if line.Entry.DeletedAt == nil {
			im.count++
		}
	default:
		im.revisions = append(im.revisions, append([]any{im.siteID, line.Revision.ID}, line.Revision.versionValues()...))
	}
	return err
}

func (im *importer) flush(ctx context.Context) error {
	entries, revisions := im.entries, im.revisions
	im.entries, im.revisions, im.pending = nil, nil, 0
	if err := insertEntries(ctx, im.db, entries); err != nil || len(revisions) == 0 {
		return err
	}
	return im.db.Copy(ctx, "revisions", strings.Split(`site_id, id, `+stateColumns+`, `+contentColumns, ", "), revisions)
}

// Exists reports whether a site has any schema or entry, in the trash or not.
func Exists(ctx context.Context, db *postgres.DB, siteID string) (exists bool, err error) {
	err = db.QueryRow(ctx, `SELECT EXISTS (SELECT FROM entries WHERE site_id = $1) OR EXISTS (SELECT FROM schemas WHERE site_id = $1)`, siteID).Scan(&exists)
	return exists, err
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
