package policy

import (
	"slices"
	"strings"
)

// Filter is the records that an action is allowed on, for use in a query. It
// picks exactly those that Decide would allow with no fields set.
type Filter struct {
	prefix         string
	allows, denies []rule
}

// Filter returns the filter for records whose names start with prefix.
func (p *Policy) Filter(site, action, prefix string) Filter {
	f, set := Filter{prefix: prefix}, p.rules[action]
	if !Reaches(p.access.Permission, set.level) {
		return f
	}
	for _, r := range set.allows {
		if match(r.workspace, site) && matchesSome(r.resource, prefix) {
			f.allows = append(f.allows, r)
		}
	}
	for _, r := range set.denies {
		if match(r.workspace, site) && matchesSome(r.resource, prefix) && len(r.fields) == 0 {
			f.denies = append(f.denies, r)
		}
	}
	return f
}

// All reports whether the filter picks every record.
func (f Filter) All() bool {
	return len(f.denies) == 0 && slices.ContainsFunc(f.allows, func(r rule) bool { return matchesAll(r.resource, f.prefix) && !r.conditional() })
}

// ByStatus reports whether a record's status alone decides, and if so which of
// the given statuses the filter picks. Totals can then come from counters.
func (f Filter) ByStatus(statuses []string) (picked []string, ok bool) {
	if f.All() {
		return statuses, true
	}
	needsMore := func(r rule) bool { return !matchesAll(r.resource, f.prefix) || r.Own || len(r.Locales) > 0 }
	if slices.ContainsFunc(f.allows, needsMore) || slices.ContainsFunc(f.denies, needsMore) {
		return nil, false
	}
	for _, status := range statuses {
		matches := func(r rule) bool { return within(status, r.Status) }
		if slices.ContainsFunc(f.allows, matches) && !slices.ContainsFunc(f.denies, matches) {
			picked = append(picked, status)
		}
	}
	return picked, true
}

// Columns holds the SQL expressions for what rules are judged on. None may be
// null. Those that the records' action cannot have conditions on may be empty.
type Columns struct {
	// Resources are the record's full names, such as 'content:posts:' || slug.
	Resources []string
	// Own is called at most once, for a boolean: did the caller create the record?
	Own            func() string
	Status, Locale string
}

// SQL returns the filter as a condition. Every value goes through bind, which
// adds a text array to the query's arguments and returns its placeholder.
func (f Filter) SQL(columns Columns, bind func(values []string) string) string {
	if f.All() {
		return "true"
	}
	var own string
	anyOf := func(rules []rule) string {
		alternatives := []string{"false"}
		for _, r := range rules {
			terms := []string{"true"}
			if !matchesAll(r.resource, f.prefix) {
				pattern := " LIKE ANY (" + bind([]string{like(r.resource)}) + ")"
				terms = append(terms, "(("+strings.Join(columns.Resources, ")"+pattern+" OR (")+")"+pattern+")")
			}
			if r.Own {
				if own == "" {
					own = "(" + columns.Own() + ")"
				}
				terms = append(terms, own)
			}
			if len(r.Status) > 0 {
				terms = append(terms, columns.Status+" = ANY ("+bind(r.Status)+")")
			}
			if len(r.Locales) > 0 {
				terms = append(terms, "lower("+columns.Locale+") = ANY ("+bind(r.Locales)+")")
			}
			alternatives = append(alternatives, strings.Join(terms, " AND "))
		}
		return "(" + strings.Join(alternatives, " OR ") + ")"
	}
	return "(" + anyOf(f.allows) + " AND NOT " + anyOf(f.denies) + ")"
}
