package entries

import (
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/quoin-cms/quoin/internal/input"
	"github.com/quoin-cms/quoin/internal/operation"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/services/content/internal/search"
)

// arguments collects the values of a query as its text is put together.
type arguments []any

// bind adds a value and returns its placeholder.
func (a *arguments) bind(value any) string {
	*a = append(*a, value)
	return "$" + strconv.Itoa(len(*a))
}

func (a *arguments) bindTexts(values []string) string { return a.bind(values) + "::text[]" }

// filter picks the entries of a list: those that the query asks for and the
// caller may read.
type filter struct {
	args  arguments
	where string // on entries e
	// statuses are those that the entries can have. If counted, nothing else
	// narrows the list, so the counters know its total.
	statuses []string
	counted  bool
}

func newFilter(call *operation.Call, at place, q api.EntryQuery, errs *api.FieldErrors) filter {
	f := filter{args: arguments{at.siteID, at.name}, statuses: statuses}
	if len(q.Status) > 0 {
		f.statuses = slices.DeleteFunc(slices.Clone(statuses), func(s string) bool { return !slices.Contains(q.Status, api.EntryStatus(s)) })
	}
	terms := f.lookups(at, q)
	where := "site_id = $1 AND collection = $2 AND deleted_at IS NULL"
	if len(terms) == 0 {
		// This opens the ordered indexes to the query. With a lookup they stay closed,
		// or it would walk one in the hope of an early end, and read all for a rare word.
		where += " AND version > 0"
	}
	if locale := canonicalLocale(q.Locale, errs); locale != "" {
		terms = append(terms, "locale = "+f.args.bind(locale))
	}
	if q.UpdatedSince != nil {
		terms = append(terms, "updated_at >= "+f.args.bind(q.UpdatedSince.Time))
	}
	if readable, ok := call.Filter(actionRead, resourcePrefix(at.name)).ByStatus(f.statuses); ok {
		f.statuses = readable
	} else {
		terms = append(terms, allowedSQL(call, actionRead, at.name, "e", f.args.bindTexts))
	}
	f.counted = len(terms) == 0
	switch len(f.statuses) {
	case len(statuses):
	case 1: // an ordered scan of an index can test this form only
		terms = append(terms, "status = "+f.args.bind(f.statuses[0]))
	default:
		terms = append(terms, "status = ANY ("+f.args.bindTexts(f.statuses)+")")
	}
	f.where = strings.Join(append(terms, where), " AND ")
	return f
}

// lookups returns the conditions that have an index of their own.
func (f *filter) lookups(at place, q api.EntryQuery) (terms []string) {
	scope := search.In(at.siteID, at.name)
	if q.Slug != "" {
		terms = append(terms, "slug = "+f.args.bind(q.Slug))
	}
	if q.ExternalID != "" {
		terms = append(terms, "external_id = "+f.args.bind(q.ExternalID))
	}
	if q.TranslationsOf != "" {
		original := "(SELECT coalesce(translation_of, id) FROM entries WHERE site_id = $1 AND id = " + f.args.bind(q.TranslationsOf) + ")"
		terms = append(terms, "(id = "+original+" OR translation_of = "+original+")")
	}
	if q.Tag != "" {
		terms = append(terms, "terms @> "+f.args.bind([]int64{scope.Tag(q.Tag)}))
	}
	if q.Category != "" {
		terms = append(terms, "terms @> "+f.args.bind([]int64{scope.Category(q.Category)}))
	}
	switch words := scope.Query(q.Q); {
	case len(words) > 0:
		all := f.args.bind(words)
		terms = append(terms, "(terms @> "+all+" OR terms @> "+f.args.bind([]int64{scope.Unindexed()})+" AND unindexed_terms @> "+all+")")
	case strings.TrimSpace(q.Q) != "":
		terms = append(terms, "false") // only punctuation, which no entry is found by
	}
	return terms
}

// refuseFieldFilters keeps a query such as ?price=3 from seeming to have filtered a list.
func refuseFieldFilters(call *operation.Call, fields []api.SchemaField) error {
	if len(fields) == 0 {
		return nil
	}
	var errs api.FieldErrors
	given, _ := url.ParseQuery(string(call.GetQuery())) // it has been decoded once
	for _, field := range fields {
		if given.Has(field.Name) && field.Name != "site_id" && !slices.Contains(input.Names(call.Op.Params), field.Name) {
			errs.Add(field.Name, "is not a filter: lists cannot be filtered by a schema's fields, but q searches their text")
		}
	}
	return errs.Err()
}

// totalSQL returns the query for the exact number of entries that the filter picks.
func (f filter) totalSQL() (string, []any) {
	if f.counted {
		return `SELECT coalesce(sum(entries), 0)::bigint FROM entry_counts WHERE site_id = $1 AND collection = $2 AND status = ANY ($3)`,
			[]any{f.args[0], f.args[1], f.statuses}
	}
	return `SELECT count(*) FROM entries e WHERE ` + f.where, f.args
}
