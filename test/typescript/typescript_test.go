// Package typescript_test builds a script on the types that openapi-typescript
// makes from the OpenAPI document, and runs it against the server.
package typescript_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

func TestAScriptOnTheGeneratedTypesImportsPosts(t *testing.T) {
	if out, err := exec.CommandContext(t.Context(), "npm", "run", "build").CombinedOutput(); err != nil {
		t.Fatalf("generate and compile the types (make test-typescript installs the packages): %v\n%s", err, out)
	}
	site := harness.Start(t, harness.Options{}).NewSite(t)
	articles := filepath.Join(t.TempDir(), "articles.json")
	err := os.WriteFile(articles, []byte(`[
		{"id": 1, "headline": "First", "html": "<p>One</p>", "published": "2020-01-02"},
		{"id": 2, "headline": "Second", "html": "<p>Two</p>"}]`), 0o600)
	if err != nil {
		t.Fatal(err)
	}
	for _, outcome := range []string{"created", "unchanged"} {
		script := exec.CommandContext(t.Context(), "node", "build/import.js", articles)
		script.Env = harness.Environ("QUOIN_URL="+site.API.URL, "QUOIN_API_KEY="+site.API.Key)
		out, err := script.CombinedOutput()
		if want := outcome + " first\n" + outcome + " second\npublished: First\n"; err != nil || !strings.HasSuffix(string(out), want) {
			t.Fatalf("the script ended with %v and printed\n%s\nwant\n%s", err, out, want)
		}
	}
	if got := site.API.Get("/posts/second").Want(200).Text("content_html"); got != "<p>Two</p>" {
		t.Errorf("the draft holds %q", got)
	}
}
