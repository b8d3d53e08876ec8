package harness

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/quoin-cms/quoin/internal/openapi"
	"github.com/quoin-cms/quoin/pkg/api"
)

// description is the OpenAPI document, ready to judge replies by.
type description struct {
	*openapi.Document
	routes []route

	mu       sync.Mutex
	compiler *jsonschema.Compiler
	reached  map[string]bool
}

type route struct {
	op      *api.Operation
	pattern *regexp.Regexp
}

const documentURL = "file:///openapi.json"

var described = sync.OnceValue(func() *description {
	d := &description{Document: openapi.New(), compiler: jsonschema.NewCompiler(), reached: map[string]bool{}}
	parameter := regexp.MustCompile(`\{\w+\}`)
	for _, op := range api.Operations() {
		pattern := `(?i)^/(api/v1|v1|api)(/workspaces/[^/]+)?` + parameter.ReplaceAllString(op.Path, `[^/]+`) + `/?$`
		d.routes = append(d.routes, route{op, regexp.MustCompile(pattern)})
	}
	// As in OpenAPI, a fixed word is matched before a parameter.
	slices.SortStableFunc(d.routes, func(a, b route) int { return strings.Count(a.op.Path, "{") - strings.Count(b.op.Path, "{") })

	tree, err := jsonschema.UnmarshalJSON(bytes.NewReader(d.JSON()))
	if err == nil {
		closeObjects(tree)
		d.compiler.AssertFormat()
		err = d.compiler.AddResource(documentURL, tree)
	}
	if err != nil {
		panic("load the OpenAPI document: " + err.Error())
	}
	return d
})

// closeObjects makes an undocumented field a failure. The document itself leaves
// objects open, so that clients tolerate fields added later.
func closeObjects(node any) {
	object, _ := node.(map[string]any)
	if object["type"] == "object" && object["additionalProperties"] == nil {
		object["additionalProperties"] = false
	}
	for name, child := range object {
		if name != "example" {
			closeObjects(child)
		}
	}
}

func (d *description) find(request *http.Request) *api.Operation {
	method := strings.Replace(request.Method, http.MethodHead, http.MethodGet, 1)
	for _, r := range d.routes {
		if r.op.Method == method && r.pattern.MatchString(request.URL.EscapedPath()) {
			return r.op
		}
	}
	return nil
}

// check judges a reply, and notes that its operation has been reached.
func (d *description) check(request *http.Request, response *http.Response, body []byte) error {
	if response.Header.Get("X-Request-Id") == "" && strings.Contains(request.URL.Path, api.BasePath) {
		return errors.New("it has no X-Request-Id")
	}
	mediaType, _, _ := strings.Cut(response.Header.Get("Content-Type"), ";")
	op, status := d.find(request), strconv.Itoa(response.StatusCode)
	switch {
	case response.StatusCode >= http.StatusBadRequest && len(body) > 0:
		return d.validate(body, "components", "responses", api.CodeInternal.Slug(), "content", mediaType, "schema")
	case response.StatusCode >= http.StatusBadRequest, op == nil:
		return nil // a HEAD, a page, or a preflight
	case d.Find(op).Responses[status] == nil:
		return fmt.Errorf("%s has no status %s", op.ID, status)
	}
	d.mu.Lock()
	d.reached[op.ID] = true
	d.mu.Unlock()

	content := d.Find(op).Responses[status].Content
	if op.Produces != "" || request.Method == http.MethodHead || len(content) == 0 && len(body) == 0 {
		return nil
	}
	if _, documented := content[mediaType]; !documented && op.Consumes != "*/*" {
		return fmt.Errorf("%s does not answer %s with %q", op.ID, status, mediaType)
	}
	if body == nil {
		return nil // a stream, or a page for a browser
	}
	return d.validate(body, "paths", openapi.Path(op), strings.ToLower(op.Method), "responses", status, "content", mediaType, "schema")
}

func (d *description) validate(body []byte, pointer ...string) error {
	for i, step := range pointer {
		pointer[i] = url.PathEscape(strings.ReplaceAll(step, "/", "~1"))
	}
	d.mu.Lock()
	schema, err := d.compiler.Compile(documentURL + "#/" + strings.Join(pointer, "/"))
	d.mu.Unlock()
	if err != nil {
		return err
	}
	value, err := jsonschema.UnmarshalJSON(bytes.NewReader(body))
	if err != nil {
		return err
	}
	return schema.Validate(value)
}

// ValidateReply reports how a body departs from what the OpenAPI document says
// that an operation answers on success.
func ValidateReply(op *api.Operation, body []byte) error {
	return described().validate(body, "paths", openapi.Path(op), strings.ToLower(op.Method), "responses", strconv.Itoa(op.Status), "content", "application/json", "schema")
}

// ValidateEvent reports how a webhook's body departs from the OpenAPI document.
func ValidateEvent(name string, body []byte) error {
	return described().validate(body, "webhooks", name, "post", "requestBody", "content", "application/json", "schema")
}

// EveryOperationReached is a check for Main. It fails if no test has had a
// successful reply from some operation.
func EveryOperationReached() error {
	for _, filter := range []string{"test.run", "test.skip", "test.list"} {
		if flag.Lookup(filter).Value.String() != "" {
			fmt.Println("not checking that every operation is reached, as only some tests were run")
			return nil
		}
	}
	d := described()
	d.mu.Lock()
	defer d.mu.Unlock()
	var missed []string
	for _, op := range api.Operations() {
		if !d.reached[op.ID] {
			missed = append(missed, op.ID)
		}
	}
	if missed != nil {
		return fmt.Errorf("no test has a successful call of %s", strings.Join(missed, ", "))
	}
	return nil
}
