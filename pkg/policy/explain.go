package policy

import (
	"slices"
	"strings"

	"github.com/quoin-cms/quoin/pkg/api"
)

// liveStatuses are those that take content.publish to give.
var liveStatuses = []string{"published", "scheduled", "protected"}

// Explain answers a question as a real request would be judged. It is about the
// site that its resource names, or else the one with the slug home, and returns
// that site's slug.
//
// A resource that ends in *, asked with no fields or conditions, stands for any
// record there, as a list does.
func (p *Policy) Explain(home string, q api.Question) (site string, d Decision) {
	site, resource := splitWorkspace(q.Resource)
	if site == "*" {
		site = home
	}
	action := strings.ToLower(q.Action)
	if action == commentsUpdate {
		action = commentsModerate
	}
	if resource == "*" {
		resource = kindOf(action) + ":*"
	}
	if prefix, open := strings.CutSuffix(resource, "*"); open && len(q.Fields) == 0 && !q.Own && q.Status+q.Locale == "" {
		return site, p.Possible(site, action, prefix)
	}
	req := Request{Site: site, Action: action, Resources: []string{resource}, Fields: q.Fields, Own: q.Own, Status: q.Status, Locale: q.Locale}
	if action == "content.create" {
		if req.Own = true; req.Status == "" {
			req.Status = "draft"
		}
	}
	if d = p.Decide(req); d.Allowed && action == "content.create" && slices.Contains(liveStatuses, req.Status) {
		req.Action, req.Fields = "content.publish", nil
		if publishing := p.Decide(req); !publishing.Allowed {
			return site, publishing
		}
	}
	return site, d
}

// CheckName is CheckResource for a question, which may name one record of any kind.
func CheckName(resource string) string {
	_, rest := splitWorkspace(resource)
	if kind, name, _ := strings.Cut(rest, ":"); name != "" && slices.Contains(kinds(), kind) && !slices.Contains(namedKinds, kind) {
		return ""
	}
	return CheckResource(resource)
}
