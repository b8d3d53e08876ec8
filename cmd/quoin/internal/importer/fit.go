package importer

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"regexp"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/quoin-cms/quoin/cmd/quoin/internal/importer/record"
	"github.com/quoin-cms/quoin/cmd/quoin/internal/importer/report"
	"github.com/quoin-cms/quoin/pkg/api"
)

// The API's limits, in characters.
const (
	longestName           = 255 // a title, a tag or an author
	longestSlug           = 255
	longestExcerpt        = 500
	longestSEOTitle       = 60
	longestSEODescription = 160
	longestExternalID     = 500
	longestComment        = 65535
	longestAlt            = 2000
	mostTerms             = 500
)

// fitter makes an item's values fit the API, and reports what that costs.
type fitter struct {
	item   report.Item
	report *report.Report
}

// entryInput is everything about an entry but its slug.
func entryInput(entry record.Entry, now time.Time, r *report.Report) api.EntryInput {
	f := fitter{entry.Item, r}
	title := f.line("title", entry.Title, longestName)
	if title == "" {
		title = "(untitled)"
		r.Adjust(entry.Item, "it has no title, so it is called (untitled)")
	}
	input := api.EntryInput{Title: api.Set(title), EntryFields: api.EntryFields{
		ExternalID: api.Set(externalID(entry.ExternalID)), Status: api.Set(f.status(entry, now)),
		ContentHTML: api.Set(storable(entry.HTML)), Excerpt: unlessEmpty(f.text("excerpt", entry.Excerpt, longestExcerpt)),
		Tags: api.Set(f.terms("tag", entry.Tags)), Categories: api.Set(f.terms("category", entry.Categories)),
		SEOTitle:       unlessEmpty(f.line("SEO title", entry.SEOTitle, longestSEOTitle)),
		SEODescription: unlessEmpty(f.text("SEO description", entry.SEODescription, longestSEODescription)),
	}}
	if entry.JSON != nil {
		input.ContentJSON = api.Set(withoutNUL(entry.JSON))
	}
	if !entry.CreatedAt.IsZero() {
		input.CreatedAt = api.Set(api.At(entry.CreatedAt))
	}
	if !entry.PublishedAt.IsZero() {
		input.PublishedAt = api.Set(api.At(entry.PublishedAt))
	}
	return input
}

// status is the one that the source would show now, however old the export is.
func (f fitter) status(entry record.Entry, now time.Time) api.EntryStatus {
	switch future := entry.PublishedAt.After(now); {
	case entry.Status == record.Scheduled && entry.PublishedAt.IsZero():
		f.report.Adjust(f.item, "it is scheduled but has no date, so it is a draft")
		return api.EntryDraft
	case entry.Status == record.Scheduled && !future:
		f.report.Adjust(f.item, "the time it was scheduled for has passed, so it is published")
		return api.EntryPublished
	case entry.Status == record.Published && future:
		f.report.Adjust(f.item, "its date is in the future, so it is scheduled")
		return api.EntryScheduled
	}
	return api.EntryStatus(entry.Status)
}

// controls matches a terminal's colour code, or any control character but a tab or a line break.
var controls = regexp.MustCompile(`\x1b\[[0-9;]*m|[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]`)

func (f fitter) text(name, text string, most int) string {
	if controls.MatchString(text) {
		text = controls.ReplaceAllString(text, "")
		f.report.Adjust(f.item, "control characters are removed from its %s", name)
	}
	text = strings.TrimSpace(text)
	if utf8.RuneCountInString(text) <= most {
		return text
	}
	f.report.Adjust(f.item, "its %s is shortened to %d characters", name, most)
	return strings.TrimRightFunc(cut(text, most-1), unicode.IsSpace) + "…"
}

var lineBreak = regexp.MustCompile(`\s*[\t\r\n]\s*`)

func (f fitter) line(name, text string, most int) string {
	return f.text(name, lineBreak.ReplaceAllString(text, " "), most)
}

func (f fitter) terms(name string, given []string) []string {
	terms, seen := []string{}, map[string]bool{"": true}
	for _, term := range given {
		if term = f.line(name, term, longestName); !seen[strings.ToLower(term)] {
			terms, seen[strings.ToLower(term)] = append(terms, term), true
		}
	}
	if len(terms) > mostTerms {
		f.report.Adjust(f.item, "every %s after the first %d is left out", name, mostTerms)
	}
	return terms[:min(len(terms), mostTerms)]
}

// storable drops the one character that the API refuses everywhere.
func storable(text string) string { return strings.ReplaceAll(text, "\x00", "") }

// withoutNUL is storable for JSON. An escaped backslash is matched so that it is passed over.
func withoutNUL(document json.RawMessage) json.RawMessage {
	return json.RawMessage(strings.NewReplacer(`\\`, `\\`, `\u0000`, "").Replace(string(document)))
}

func cut(text string, most int) string {
	for at := range text {
		if most--; most < 0 {
			return text[:at]
		}
	}
	return text
}

// externalID shortens an id that is too long, and keeps it unique.
func externalID(id string) string {
	if id = storable(id); utf8.RuneCountInString(id) <= longestExternalID {
		return id
	}
	sum := sha256.Sum256([]byte(id))
	return cut(id, longestExternalID-2*len(sum)) + hex.EncodeToString(sum[:])
}

func unlessEmpty(text string) api.Optional[string] {
	if text == "" {
		return api.Null[string]()
	}
	return api.Set(text)
}

func unlessZero(t time.Time) *api.Time {
	if t.IsZero() {
		return nil
	}
	return new(api.At(t))
}
