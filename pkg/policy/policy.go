// Package policy decides what a caller may do. Scopes, endpoint rights, roles
// and permission levels all compile to grants, judged by three laws: nothing is
// allowed unless a grant allows it, a matching deny beats every allow, and no
// grant reaches above the caller's permission level.
//
// The package is pure: it reads no clock, database or network.
package policy

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/quoin-cms/quoin/pkg/api"
)

// Access is everything that says what a caller may do.
type Access struct {
	Permission api.Permission `json:"permission"`
	Scopes     []api.Scope    `json:"scopes,omitempty"`
	Rights     []api.Right    `json:"rights,omitempty"`
	Grants     []api.Grant    `json:"grants,omitempty"`
	// Role names the role that a user's grants come from. It is empty for a key.
	Role string `json:"role,omitempty"`
}

// Policy is compiled Access. It is immutable, and safe for concurrent use.
type Policy struct {
	access Access
	rules  map[string]ruleSet // by action
}

type ruleSet struct {
	level          api.Permission
	allows, denies []rule
}

// rule is one grant, for one action and one resource pattern.
type rule struct {
	source              string // as a caller would point at it: "grants[2]"
	workspace, resource string
	fields              []string
	// methods, if set, are the only ones that the gateway admits under this rule.
	methods []string
	api.Conditions
}

func (r rule) conditional() bool { return r.Own || len(r.Status) > 0 || len(r.Locales) > 0 }

// Compile returns the policy of an Access. Parts that Validate would refuse
// match nothing.
func Compile(access Access) *Policy {
	p := &Policy{access: access, rules: map[string]ruleSet{}}
	for _, scope := range access.Scopes {
		p.add(scopeGrants[scope], rule{source: "scope " + string(scope)})
	}
	for i, right := range access.Rights {
		for _, grant := range rightGrants(right) {
			p.add(grant, rule{source: "rights[" + strconv.Itoa(i) + "]", methods: partialMethods(right, grant.Actions[0])})
		}
	}
	for i, grant := range access.Grants {
		source := "grants[" + strconv.Itoa(i) + "]"
		if access.Role != "" {
			source = "role " + access.Role + ", " + source
		}
		p.add(grant, rule{source: source})
	}
	return p
}

func (p *Policy) add(grant api.Grant, base rule) {
	deny := grant.Effect != api.Allow
	seen := map[string]bool{}
	for _, pattern := range grant.Actions {
		for _, action := range actionsMatching(pattern) {
			if seen[action.Name] || !applies(grant, action.Name) {
				continue
			}
			seen[action.Name] = true
			set := p.rules[action.Name]
			set.level = action.Level
			if rules := rulesFor(grant, action.Name, base); deny {
				set.denies = append(set.denies, rules...)
			} else {
				set.allows = append(set.allows, rules...)
			}
			p.rules[action.Name] = set
		}
	}
}

// applies reports whether a grant can ever match the action: its conditions
// must be ones the records have, and a deny of fields needs fields being set.
func applies(grant api.Grant, action string) bool {
	c, kind := grant.Conditions, kindOf(action)
	if kind != "content" && (len(c.Status) > 0 || len(c.Locales) > 0 || c.Own && kind != "media") {
		return false
	}
	return grant.Effect == api.Allow || len(grant.Fields) == 0 || setsFields(action)
}

func rulesFor(grant api.Grant, action string, base rule) []rule {
	base.Conditions = api.Conditions{Own: grant.Conditions.Own, Status: lower(grant.Conditions.Status), Locales: lower(grant.Conditions.Locales)}
	if setsFields(action) {
		base.fields = lower(grant.Fields)
	}
	prefix := kindOf(action) + ":"
	var rules []rule
	for _, resource := range grant.Resources {
		r := base
		if r.workspace, r.resource = splitWorkspace(resource); r.resource == "*" {
			r.resource = prefix + "*"
		}
		// A pattern such as *:posts:* must not pass for a part of what has no parts.
		if matchesAll(r.resource, prefix) || matchesSome(r.resource, prefix) && slices.Contains(namedKinds, kindOf(action)) {
			rules = append(rules, r)
		}
	}
	return rules
}

func lower(words []string) []string {
	var lowered []string
	for _, word := range words {
		lowered = append(lowered, strings.ToLower(word))
	}
	return lowered
}

// Access returns what the policy was compiled from. Callers must not change it.
func (p *Policy) Access() Access { return p.access }

// Encode returns the form that Parse reads.
func (a Access) Encode() []byte {
	data, err := json.Marshal(a)
	if err != nil {
		panic("access holds only strings and booleans, yet: " + err.Error())
	}
	return data
}

// compiled remembers policies by their whole text. It is no cache of keys:
// changed rights are a different text.
var compiled = struct {
	sync.RWMutex
	byText map[string]*Policy
	bytes  int
}{byText: map[string]*Policy{}}

// Parse compiles an encoded Access.
func Parse(encoded []byte) (*Policy, error) {
	const capacity = 1 << 20
	compiled.RLock()
	p := compiled.byText[string(encoded)]
	compiled.RUnlock()
	if p != nil {
		return p, nil
	}
	var access Access
	if err := json.Unmarshal(encoded, &access); err != nil {
		return nil, fmt.Errorf("decode access: %w", err)
	}
	p = Compile(access)
	compiled.Lock()
	defer compiled.Unlock()
	if compiled.bytes += len(encoded); compiled.bytes > capacity {
		clear(compiled.byText)
		compiled.bytes = len(encoded)
	}
	compiled.byText[string(encoded)] = p
	return p, nil
}
