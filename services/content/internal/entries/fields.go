package entries

import (
	"bytes"
	"maps"
	"slices"
	"strconv"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/services/content/internal/schema"
)

// field is one built-in member of an entry's JSON, after the id.
type field struct {
	name   string
	render func(b []byte, e *entry) []byte
	// sent is nil for a field that callers cannot change.
	sent func(in *api.EntryInput) bool
}

var summaryFields = []field{
	{"collection", func(b []byte, e *entry) []byte { return appendString(b, e.Collection) }, nil},
	{"title", func(b []byte, e *entry) []byte { return appendString(b, e.Title) }, func(in *api.EntryInput) bool { return in.Title.Sent }},
	{"slug", func(b []byte, e *entry) []byte { return appendString(b, e.Slug) }, func(in *api.EntryInput) bool { return in.Slug.Sent }},
	{"status", func(b []byte, e *entry) []byte { return appendString(b, string(e.Status)) }, func(in *api.EntryInput) bool { return in.Status.Sent }},
	{"excerpt", func(b []byte, e *entry) []byte { return appendOptional(b, e.Excerpt) }, func(in *api.EntryInput) bool { return in.Excerpt.Sent }},
	{"tags", func(b []byte, e *entry) []byte { return appendStrings(b, e.Tags) }, func(in *api.EntryInput) bool { return in.Tags.Sent }},
	{"categories", func(b []byte, e *entry) []byte { return appendStrings(b, e.Categories) }, func(in *api.EntryInput) bool { return in.Categories.Sent }},
	{"locale", func(b []byte, e *entry) []byte { return appendString(b, e.Locale) }, func(in *api.EntryInput) bool { return in.Locale.Sent }},
	{"translation_of", func(b []byte, e *entry) []byte { return appendOptional(b, e.TranslationOf) }, func(in *api.EntryInput) bool { return in.TranslationOf.Sent }},
	{"published_at", func(b []byte, e *entry) []byte { return appendTime(b, e.PublishedAt) }, func(in *api.EntryInput) bool { return in.PublishedAt.Sent }},
	{"external_id", func(b []byte, e *entry) []byte { return appendOptional(b, e.ExternalID) }, func(in *api.EntryInput) bool { return in.ExternalID.Sent }},
	{"version", func(b []byte, e *entry) []byte { return strconv.AppendInt(b, e.Version, 10) }, nil},
	{"created_at", renderCreated, func(in *api.EntryInput) bool { return in.CreatedAt.Sent }},
	{"updated_at", renderUpdated, nil},
	{"created", renderCreated, nil}, // as in api.Times
	{"updated", renderUpdated, nil},
}

var allFields = slices.Concat(summaryFields, []field{
	{"content_html", func(b []byte, e *entry) []byte { return appendOptional(b, e.ContentHTML) }, func(in *api.EntryInput) bool { return in.ContentHTML.Sent }},
	{"content_json", func(b []byte, e *entry) []byte { return appendRaw(b, e.ContentJSON) }, func(in *api.EntryInput) bool { return in.ContentJSON.Sent }},
	{"seo_title", func(b []byte, e *entry) []byte { return appendOptional(b, e.SEOTitle) }, func(in *api.EntryInput) bool { return in.SEOTitle.Sent }},
	{"seo_description", func(b []byte, e *entry) []byte { return appendOptional(b, e.SEODescription) }, func(in *api.EntryInput) bool { return in.SEODescription.Sent }},
})

func renderCreated(b []byte, e *entry) []byte { return appendTime(b, &e.CreatedAt) }
func renderUpdated(b []byte, e *entry) []byte { return appendTime(b, &e.UpdatedAt) }

// sentFields returns the names of the fields that an input has, even as null.
func sentFields(in *api.EntryInput) []string {
	names := slices.Sorted(maps.Keys(in.Custom))
	for _, f := range allFields {
		if f.sent != nil && f.sent(in) {
			names = append(names, f.name)
		}
	}
	return names
}

// changedFields returns the names of the writable fields in which two entries differ.
func changedFields(before, after *entry) []string {
	var names []string
	var a, b []byte
	for _, f := range allFields {
		if f.sent == nil {
			continue
		}
		if a, b = f.render(a[:0], before), f.render(b[:0], after); !bytes.Equal(a, b) {
			names = append(names, f.name)
		}
	}
	if bytes.Equal(before.Custom, after.Custom) {
		return names
	}
	old, current := before.values(), after.values()
	either := maps.Clone(old)
	maps.Copy(either, current)
	for _, name := range slices.Sorted(maps.Keys(either)) {
		if !schema.Same(old[name], current[name]) {
			names = append(names, name)
		}
	}
	return names
}
