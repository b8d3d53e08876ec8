package entries

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/quoin-cms/quoin/pkg/api"
)

var noon = time.Date(2027, 1, 31, 12, 0, 0, 0, time.UTC)

func TestARenderedEntryIsAnAPIEntry(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := func() *string { return new(rapid.String().Draw(t, "text")) }
		want := api.Entry{
			ID: *text(), Collection: *text(), Title: *text(), Slug: *text(), Status: api.EntryArchived, Excerpt: text(),
			Tags: []string{*text(), *text()}, Categories: []string{}, Locale: *text(), TranslationOf: text(), PublishedAt: new(api.At(noon)),
			ExternalID: text(), Version: 7, Times: api.NewTimes(noon.Add(time.Millisecond), noon.Add(time.Hour)),
			ContentHTML: text(), ContentJSON: []byte(`[1]`), SEOTitle: text(), SEODescription: text(), Custom: api.CustomFields{"price": []byte(`2`)},
		}
		e := entry{
			ID: want.ID, Collection: want.Collection, Title: want.Title, Slug: want.Slug, Status: want.Status, Excerpt: want.Excerpt,
			Tags: want.Tags, Locale: want.Locale, TranslationOf: want.TranslationOf, PublishedAt: &noon, ExternalID: want.ExternalID,
			Version: 7, CreatedAt: want.CreatedAt.Time, UpdatedAt: want.UpdatedAt.Time, ContentHTML: want.ContentHTML,
			ContentJSON: want.ContentJSON, SEOTitle: want.SEOTitle, SEODescription: want.SEODescription, Custom: []byte(`{"price":2}`),
		}
		var got api.Entry
		if err := json.Unmarshal(e.appendJSON(nil, true), &got); err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Fatal(diff)
		}
	})
}

func TestStatusAndTimeAgreeAfterAnyEditsAndAnEditSentTwiceChangesNothing(t *testing.T) {
	times := rapid.SampledFrom([]api.Optional[api.Time]{{}, api.Null[api.Time](), api.Set(api.At(noon.AddDate(-1, 0, 0))), api.Set(api.At(noon.AddDate(1, 0, 0)))})
	rapid.Check(t, func(t *rapid.T) {
		e, now := &entry{Status: api.EntryDraft}, noon
		for range 8 {
			in := api.EntryInput{EntryFields: api.EntryFields{PublishedAt: times.Draw(t, "time")}}
			if rapid.Bool().Draw(t, "sends status") {
				in.Status = api.Set(api.EntryStatus(rapid.SampledFrom(statuses).Draw(t, "status")))
			}
			var errs api.FieldErrors
			next := e.edited(&in, &collection{}, now, &errs)
			if len(errs) > 0 {
				continue
			}
			e, now = next, now.Add(time.Minute)
			if ahead := e.PublishedAt != nil && e.PublishedAt.After(now); e.Status == api.EntryScheduled && !ahead ||
				e.Status == api.EntryPublished && (ahead || e.PublishedAt == nil) {
				t.Fatalf("%s at %v", e.Status, e.PublishedAt)
			}
			if changed := changedFields(e, e.edited(&in, &collection{}, now, &errs)); len(changed) > 0 || len(errs) > 0 {
				t.Fatalf("sent again, it changed %v with the faults %v", changed, errs)
			}
		}
	})
}
