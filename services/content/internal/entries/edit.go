package entries

import (
	"maps"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/language"

	"github.com/quoin-cms/quoin/internal/input"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/services/content/internal/schema"
	"github.com/quoin-cms/quoin/services/content/internal/slug"
)

// mostFaults bounds the reply to a body that is wrong throughout.
const mostFaults = 100

// edited returns the entry with an input applied, and adds what is wrong with
// that to errs. An entry of version 0 is a new one. A result with no slug is
// to get one made.
func (e entry) edited(in *api.EntryInput, c *collection, now time.Time, errs *api.FieldErrors) *entry {
	in.Title.Apply(&e.Title)
	if schema.BuiltIn(e.Collection) && strings.TrimSpace(e.Title) == "" {
		if _, given := in.Title.Get(); given {
			errs.Add("title", "must not be empty")
		}
		errs.Add("title", "is required")
	}
	if in.Slug.Sent && in.Slug.Value != e.Slug {
		if e.Slug = in.Slug.Value; slug.Fault(e.Slug) != "" {
			errs.Add("slug", "%s", slug.Fault(e.Slug))
		}
	}
	if in.Locale.Sent && in.Locale.Value != e.Locale {
		if e.Locale = canonicalLocale(in.Locale.Value, errs); e.Locale == "" {
			e.Locale = c.locale
		}
	}
	if created, given := in.CreatedAt.Get(); given && e.Version == 0 {
		e.CreatedAt = created.Time
	}
	if in.Tags.Sent {
		e.Tags = distinct(in.Tags.Value)
	}
	if in.Categories.Sent {
		e.Categories = distinct(in.Categories.Value)
	}
	if content := schema.Compact(in.ContentJSON.Value); in.ContentJSON.Sent && !schema.Same(content, e.ContentJSON) {
		e.ContentJSON = content
	}
	in.Excerpt.ApplyPointer(&e.Excerpt)
	in.ContentHTML.ApplyPointer(&e.ContentHTML)
	in.SEOTitle.ApplyPointer(&e.SEOTitle)
	in.SEODescription.ApplyPointer(&e.SEODescription)
	applyID(in.ExternalID, &e.ExternalID)
	applyID(in.TranslationOf, &e.TranslationOf)
	e.editStatus(in, now, errs)
	e.editValues(in.Custom, c, errs)
	return &e
}

// applyID takes an empty id for none, as exports often write it.
func applyID(in api.Optional[string], dst **string) {
	if in.ApplyPointer(dst); valueOf(*dst) == "" {
		*dst = nil
	}
}

// distinct returns the names without repeats, and never nil.
func distinct(names []string) []string {
	kept := make([]string, 0, len(names))
	for _, name := range names {
		if !slices.Contains(kept, name) {
			kept = append(kept, name)
		}
	}
	return kept
}

// canonicalLocale spells a language tag the one way it is stored: pt_br is pt-BR.
func canonicalLocale(given string, errs *api.FieldErrors) string {
	if given = strings.TrimSpace(given); given == "" {
		return ""
	}
	tag, err := language.Raw.Parse(given)
	if err != nil {
		errs.Add("locale", "must be a language tag such as en, ja or pt-BR, not %q", given)
		return ""
	}
	return tag.String()
}

// editStatus keeps status and published_at consistent: a published entry's time
// has come, and a scheduled one's has not.
func (e *entry) editStatus(in *api.EntryInput, now time.Time, errs *api.FieldErrors) {
	if !in.Status.Sent && !in.PublishedAt.Sent {
		return
	}
	was, wasAt := e.Status, e.PublishedAt
	e.Status = in.Status.Or(was)
	if at, given := in.PublishedAt.Get(); given {
		e.PublishedAt = &at.Time
	} else if in.PublishedAt.Sent || e.Status == api.EntryPublished && wasAt != nil && wasAt.After(now) {
		e.PublishedAt = nil // cleared, or published ahead of the time that it was meant for
	}
	switch {
	case e.Status == api.EntryDraft || e.Status == api.EntryArchived:
		return
	case e.PublishedAt != nil:
	case e.Status == api.EntryScheduled:
		errs.Add("published_at", "is required for a scheduled entry: give the time at which it goes live")
		return
	case was == e.Status:
		e.PublishedAt = wasAt // so that sending the same item again changes nothing
	default:
		e.PublishedAt = &now
	}
	// A published entry whose time is untouched stays so, even if our clock is behind.
	if e.Status != api.EntryProtected && (was != api.EntryPublished || e.Status != was || !e.PublishedAt.Equal(*wasAt)) {
		e.settle(now)
	}
}

// settle makes an entry published or scheduled, whichever its time says.
func (e *entry) settle(now time.Time) {
	if e.Status = api.EntryPublished; e.PublishedAt.After(now) {
		e.Status = api.EntryScheduled
	}
}

func (e *entry) editValues(sent api.CustomFields, c *collection, errs *api.FieldErrors) {
	for _, name := range slices.Sorted(maps.Keys(sent)) {
		if _, known := schema.Find(c.fields, name); !known && len(*errs) < mostFaults {
			errs.Add(input.Excerpt(name), "%s", schema.Unknown(name, c.name, c.fields))
		}
	}
	values := e.values()
	for _, f := range c.fields {
		raw, given := sent[f.Name]
		// What is stored stays valid, even if the field has since become required.
		if e.Version > 0 && (!given || schema.Same(schema.Compact(raw), values[f.Name])) {
			continue
		}
		values[f.Name] = schema.Value(f, raw, errs)
	}
	e.setValues(c.fields, values)
}

// slugSource returns the text that a slug is made from: the title or, in a
// collection whose entries need none, the first text field that has a value.
func (e *entry) slugSource(fields []api.SchemaField) string {
	if e.Title != "" {
		return e.Title
	}
	values := e.values()
	for _, f := range fields {
		if texts := schema.Strings(values[f.Name]); f.Type == api.FieldText && len(texts) > 0 {
			return texts[0][:min(len(texts[0]), 1000)]
		}
	}
	return ""
}
