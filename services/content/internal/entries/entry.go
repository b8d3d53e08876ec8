// Package entries keeps posts, pages and the records of every other collection,
// with their revisions, their trash and their schedule.
//
// Every change goes through save, so it always raises the version, keeps the
// replaced one as a revision, and commits with its event. Every record is judged
// against the caller's grants by its stored state, whichever route reaches it.
package entries

import (
	"encoding/json"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/services/content/internal/schema"
	"github.com/quoin-cms/quoin/services/content/internal/search"
)

// entry is a row of entries, or one of its revisions. The tags are its form in a backup.
type entry struct {
	SiteID     string     `json:"-"`
	ID         string     `json:"id"`
	Collection string     `json:"collection"`
	CreatedBy  string     `json:"created_by"`
	CreatedAt  time.Time  `json:"created_at"`
	DeletedAt  *time.Time `json:"deleted_at,omitempty"`

	Version       int64           `json:"version"`
	UpdatedAt     time.Time       `json:"updated_at"`
	AuthorID      string          `json:"author_id"`
	AuthorName    string          `json:"author_name"`
	Status        api.EntryStatus `json:"status"`
	PublishedAt   *time.Time      `json:"published_at,omitempty"`
	Slug          string          `json:"slug"`
	Locale        string          `json:"locale"`
	TranslationOf *string         `json:"translation_of,omitempty"`
	ExternalID    *string         `json:"external_id,omitempty"`
	Title         string          `json:"title"`
	Excerpt       *string         `json:"excerpt,omitempty"`
	Tags          []string        `json:"tags"`
	Categories    []string        `json:"categories"`
	Custom        json.RawMessage `json:"custom,omitempty"` // a compact object that has members, or nil

	SEOTitle       *string         `json:"seo_title,omitempty"`
	SEODescription *string         `json:"seo_description,omitempty"`
	ContentHTML    *string         `json:"content_html,omitempty"`
	ContentJSON    json.RawMessage `json:"content_json,omitempty"`
}

// The columns, in the order of the fields above.
const (
	fixedColumns   = `site_id, id, collection, created_by, created_at, deleted_at`
	stateColumns   = `version, updated_at, author_id, author_name, status, published_at, slug, locale, translation_of, external_id, title, excerpt, tags, categories, custom`
	contentColumns = `seo_title, seo_description, content_html, content_json`

	summaryColumns = fixedColumns + `, ` + stateColumns
	allColumns     = summaryColumns + `, ` + contentColumns
)

func columns(withContent bool) string {
	if withContent {
		return allColumns
	}
	return summaryColumns
}

// targets returns where to scan columns(withContent).
func (e *entry) targets(withContent bool) []any {
	targets := append(make([]any, 0, 28),
		&e.SiteID, &e.ID, &e.Collection, &e.CreatedBy, &e.CreatedAt, &e.DeletedAt,
		&e.Version, &e.UpdatedAt, &e.AuthorID, &e.AuthorName, (*string)(&e.Status), &e.PublishedAt, &e.Slug, &e.Locale,
		&e.TranslationOf, &e.ExternalID, &e.Title, &e.Excerpt, &e.Tags, &e.Categories, (*[]byte)(&e.Custom))
	if withContent {
		targets = append(targets, &e.SEOTitle, &e.SEODescription, &e.ContentHTML, (*[]byte)(&e.ContentJSON))
	}
	return targets
}

// versionValues returns the values of stateColumns and contentColumns.
func (e *entry) versionValues() []any {
	return []any{
		e.Version, e.UpdatedAt, e.AuthorID, e.AuthorName, string(e.Status), e.PublishedAt, e.Slug, e.Locale,
		e.TranslationOf, e.ExternalID, e.Title, e.Excerpt, e.Tags, e.Categories, []byte(e.Custom),
		e.SEOTitle, e.SEODescription, e.ContentHTML, []byte(e.ContentJSON),
	}
}

func scanEntry(row pgx.CollectableRow) (*entry, error) {
	e := &entry{}
	return e, row.Scan(e.targets(true)...)
}

func scanSummary(row pgx.CollectableRow) (*entry, error) {
	e := &entry{}
	return e, row.Scan(e.targets(false)...)
}

// values returns the custom fields that have a value. The map is the caller's.
func (e *entry) values() api.CustomFields {
	values := api.CustomFields{}
	if e.Custom != nil {
		_ = json.Unmarshal(e.Custom, &values) // setValues wrote it
	}
	return values
}

// setValues stores custom fields in the order of the schema, and drops any it lacks.
func (e *entry) setValues(fields []api.SchemaField, values api.CustomFields) {
	e.Custom = nil
	for _, f := range fields {
		if value := values[f.Name]; value != nil {
			e.Custom = append(appendName(e.Custom, f.Name), value...)
		}
	}
	if e.Custom != nil {
		e.Custom[0] = '{'
		e.Custom = append(e.Custom, '}')
	}
}

// terms returns what the entry is found by.
func (e *entry) terms(fields []api.SchemaField) (indexed, unindexed []int64) {
	doc := search.Document{Tags: e.Tags, Categories: e.Categories}
	for _, text := range []*string{&e.Title, e.Excerpt, e.SEOTitle, e.SEODescription} {
		doc.Text(valueOf(text))
	}
	if e.ContentHTML != nil {
		doc.HTML(*e.ContentHTML)
	}
	if e.ContentJSON != nil {
		doc.JSON(e.ContentJSON)
	}
	values := e.values()
	for _, f := range fields {
		switch f.Type {
		case api.FieldRichText:
			for _, markup := range schema.Strings(values[f.Name]) {
				doc.HTML(markup)
			}
		case api.FieldText, api.FieldSelect, api.FieldJSON:
			doc.JSON(values[f.Name])
		default:
		}
	}
	return doc.Terms(search.In(e.SiteID, e.Collection))
}

// original returns the id that the entry and its translations share.
func (e *entry) original() string {
	if e.TranslationOf != nil {
		return *e.TranslationOf
	}
	return e.ID
}

func valueOf(text *string) string {
	if text == nil {
		return ""
	}
	return *text
}

// notFound returns the 404 for an entry of a collection.
func notFound(collection string) *api.Error {
	switch collection {
	case api.CollectionPosts:
		return api.NotFound("post")
	case api.CollectionPages:
		return api.NotFound("page")
	default:
		return api.NotFound("entry")
	}
}

// clock returns the time, at the precision that the API shows.
func clock() time.Time { return api.At(time.Now()).Time }
