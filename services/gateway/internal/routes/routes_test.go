package routes_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/internal/input"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/services/gateway/internal/routes"
)

var table = routes.New([]*api.Operation{
	{ID: "list", Method: "GET", Path: "/posts"},
	{ID: "read", Method: "GET", Path: "/posts/{id}"},
	{ID: "delete", Method: "DELETE", Path: "/posts/{id}"},
	{ID: "bulk", Method: "POST", Path: "/posts/bulk"},
})

func describe(m routes.Match) string {
	if m.Op == nil {
		return fmt.Sprintf("api=%v %v", m.InAPI, m.Allowed)
	}
	return strings.TrimSpace(fmt.Sprintf("%s %s %s", m.Op.ID, m.Param("id"), m.SiteSlug))
}

func TestEverySpellingOfAPathFindsItsOneOperation(t *testing.T) {
	for request, want := range map[string]string{
		"GET /api/v1/posts": "list", "HEAD /V1/Posts/": "list", "GET /api/p%6Fsts": "list",
		"GET /api/v1/posts/A%2Fb":             "read A/b",
		"GET /api/v1/posts/bulk":              "read bulk",
		"POST /api/v1/posts/bulk":             "bulk",
		"GET /api/v1/workspaces/Acme/posts/1": "read 1 acme",
		"PUT /api/v1/posts/bulk":              "api=true [DELETE GET POST]",
		"GET /api/v1/posts/%00":               "api=true []",
		"GET /api/v1//posts":                  "api=true []",
		"GET /api/v1/x/../posts":              "api=true []",
		"GET /api":                            "api=true []",
		"GET /posts":                          "api=false []",
	} {
		method, path, _ := strings.Cut(request, " ")
		if got := describe(table.Find(method, path)); got != want {
			t.Errorf("%s: got %q, want %q", request, got, want)
		}
	}
}

func FuzzParametersAreStorableText(f *testing.F) {
	f.Add("/api/v1/workspaces/a/posts/%E5%86%99")
	f.Fuzz(func(t *testing.T, path string) {
		m := table.Find("GET", path)
		if reason := input.BrokenText(m.Param("id") + m.SiteSlug); reason != "" {
			t.Errorf("%q gave a parameter that %s", path, reason)
		}
	})
}
