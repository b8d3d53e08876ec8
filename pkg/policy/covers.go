package policy

import (
	"slices"
	"strings"
)

// Excess is a right that one policy gives and another lacks.
type Excess struct {
	Action, Resource string
	// Source is the rule that gives it, such as "scope posts:write".
	Source string
	// Rule is why the other policy lacks it: NoRule, its ceiling, or a deny.
	Rule string
}

// mostComparisons keeps a contrived pair of policies from holding a core.
const mostComparisons = 5_000_000

// Covers reports whether p allows every request that child does, on the site
// with this slug, or on every site if the slug is empty. If not, it returns
// the first right that p lacks.
//
// It errs only towards no: each of child's patterns must lie within one of p's,
// and child must repeat each deny of p's that it could meet. For each of the
// two, own means its own records.
func (p *Policy) Covers(child *Policy, site string) (Excess, bool) {
	c := comparison{site: site}
	for _, action := range actions {
		// Every user has a profile and no key has one, so nothing is handed out.
		if !Reaches(child.access.Permission, action.Level) || kindOf(action.Name) == "profile" {
			continue
		}
		c.prefix = kindOf(action.Name) + ":"
		held, given := p.rules[action.Name], child.rules[action.Name]
		for _, r := range given.allows {
			if !c.holds(r) || c.denied(r, rule{}, given.denies) {
				continue
			}
			rule := c.lacking(r, held, given.denies)
			if rule == "" && !Reaches(p.access.Permission, action.Level) {
				rule = p.ceiling()
			}
			if rule != "" {
				return Excess{Action: action.Name, Resource: r.resource, Source: r.source, Rule: rule}, false
			}
		}
	}
	return Excess{}, true
}

// comparison compares the rules of one action.
type comparison struct {
	site, prefix string
	steps        int
}

func (c *comparison) holds(r rule) bool { return c.site == "" || match(r.workspace, c.site) }

// lacking returns the rule by which held falls short of the allow r, or "".
func (c *comparison) lacking(r rule, held ruleSet, ownDenies []rule) string {
	if !c.includes(c.around(held.allows, r, r), r) {
		return NoRule
	}
	for _, deny := range held.denies {
		if c.steps++; !c.holds(deny) || !c.mayMeet(r, deny) {
			continue
		}
		if shared, some := intersect(r, deny); some && !c.denied(shared, deny, ownDenies) {
			return deny.source
		}
	}
	return ""
}

// denied reports whether denies refuse every request that fits both r and other,
// a deny that r has been narrowed to. The zero rule stands for no other.
func (c *comparison) denied(r, other rule, denies []rule) bool {
	// An allow of some fields also lets through a request that sets none, which
	// only a deny without fields stops.
	if len(other.fields) == 0 {
		r.fields = nil
	}
	if other.resource == "" {
		other = r
	}
	return c.includes(c.around(denies, r, other), r)
}

// around returns the rules whose patterns take in whatever fits both a and b.
func (c *comparison) around(rules []rule, a, b rule) []rule {
	var found []rule
	for _, r := range rules {
		if c.steps++; c.steps > mostComparisons {
			return nil
		}
		inWorkspace := match(r.workspace, a.workspace) || match(r.workspace, b.workspace)
		if c.site != "" {
			inWorkspace = c.holds(r)
		}
		byMethod := r.methods == nil || slices.Equal(r.methods, a.methods)
		if inWorkspace && byMethod && (matchesAll(r.resource, c.prefix) || match(r.resource, a.resource) || match(r.resource, b.resource)) {
			found = append(found, r)
		}
	}
	return found
}

// includes reports whether rules between them have every status, locale and
// field that r has. An empty word stands for those that no rule names.
func (c *comparison) includes(rules []rule, r rule) bool {
	eachStatus := r.Status
	if len(eachStatus) == 0 {
		eachStatus = statuses
	}
	for _, status := range eachStatus {
		for _, locale := range orOther(r.Locales) {
			for _, field := range orOther(r.fields) {
				found := slices.ContainsFunc(rules, func(by rule) bool {
					c.steps += 1 + len(by.fields) + len(by.Locales)
					return (r.Own || !by.Own) && within(status, by.Status) && within(locale, by.Locales) && within(field, by.fields)
				})
				if !found || c.steps > mostComparisons {
					return false
				}
			}
		}
	}
	return true
}

func orOther(words []string) []string {
	if len(words) == 0 {
		return []string{""}
	}
	return words
}

// mayMeet reports whether one record could match both rules. Entries and files
// have several names, so patterns that differ may still fit the same one.
func (c *comparison) mayMeet(a, b rule) bool {
	switch {
	case c.site == "" && !mayOverlap(a.workspace, b.workspace):
		return false
	case c.prefix == "media:":
		return true
	case c.prefix == "content:":
		return mayOverlap(wholeCollection(a.resource), wholeCollection(b.resource))
	default:
		return mayOverlap(a.resource, b.resource)
	}
}

func wholeCollection(pattern string) string {
	parts := strings.SplitAfterN(pattern, ":", 3)
	if len(parts) < 3 {
		return pattern + "*"
	}
	return parts[0] + parts[1] + "*"
}

// mayOverlap is false only for patterns that no string fits both of.
func mayOverlap(a, b string) bool {
	headA, _, wildA := strings.Cut(a, "*")
	headB, _, wildB := strings.Cut(b, "*")
	if !wildA || !wildB {
		return match(a, b) || match(b, a)
	}
	return strings.HasPrefix(headA, headB) || strings.HasPrefix(headB, headA)
}

// intersect narrows a to the conditions and fields it shares with b.
func intersect(a, b rule) (shared rule, some bool) {
	some = true
	common := func(x, y []string) []string {
		if len(x) == 0 || len(y) == 0 {
			return slices.Concat(x, y)
		}
		both := slices.DeleteFunc(slices.Clone(x), func(word string) bool { return !slices.Contains(y, word) })
		some = some && len(both) > 0
		return both
	}
	a.Own = a.Own || b.Own
	a.Status, a.Locales, a.fields = common(a.Status, b.Status), common(a.Locales, b.Locales), common(a.fields, b.fields)
	return a, some
}
