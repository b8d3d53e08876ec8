package harness

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
)

// Reply is a whole HTTP reply. Its Want methods and accessors fail the test when
// it is not as they expect.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte

	tb      testing.TB
	request string
}

func newReply(tb testing.TB, request *http.Request, response *http.Response, body []byte) *Reply {
	return &Reply{Status: response.StatusCode, Header: response.Header, Body: body, tb: tb, request: request.Method + " " + request.URL.RequestURI()}
}

func (r *Reply) String() string {
	return fmt.Sprintf("%.300s answered %d %.2000s", r.request, r.Status, r.Body)
}

// Want checks the status.
func (r *Reply) Want(status int) *Reply {
	r.tb.Helper()
	if r.Status != status {
		r.tb.Fatalf("want %d, but %s", status, r)
	}
	return r
}

// WantError checks that the reply is an error with this status and code.
func (r *Reply) WantError(status int, code api.Code) *api.Error {
	r.tb.Helper()
	refusal := Decode[api.ErrorReply](r.Want(status)).Error
	if refusal == nil || refusal.Code != code || refusal.Message == "" {
		r.tb.Fatalf("want %s with a message, but %s", code, r)
	}
	return refusal
}

// WantInvalid checks that the reply is a 422 that names each of the fields.
func (r *Reply) WantInvalid(fields ...string) *api.Error {
	r.tb.Helper()
	refusal := r.WantError(http.StatusUnprocessableEntity, api.CodeValidation)
	for _, field := range fields {
		if refusal.Details.Fields[field] == "" {
			r.tb.Fatalf("want a reason for %s, but %s", field, r)
		}
	}
	return refusal
}

// Decode reads the body as a T.
func Decode[T any](r *Reply) T {
	r.tb.Helper()
	var value T
	if err := json.Unmarshal(r.Body, &value); err != nil {
		r.tb.Fatalf("%s: %v", r, err)
	}
	return value
}

// Field reads the value at a path such as "items.0.title" as a T.
func Field[T any](r *Reply, path string) T {
	r.tb.Helper()
	raw, found := lookup(r.Body, path)
	if !found {
		r.tb.Fatalf("want %s, but %s", path, r)
	}
	var value T
	if err := json.Unmarshal(raw, &value); err != nil {
		r.tb.Fatalf("%s: %v, as %s", path, err, r)
	}
	return value
}

// Text reads the string at a path.
func (r *Reply) Text(path string) string { r.tb.Helper(); return Field[string](r, path) }

// Int reads the number at a path.
func (r *Reply) Int(path string) int { r.tb.Helper(); return Field[int](r, path) }

// Has reports whether the body has a path, even if its value is null.
func (r *Reply) Has(path string) bool {
	_, found := lookup(r.Body, path)
	return found
}

func lookup(value json.RawMessage, path string) (_ json.RawMessage, found bool) {
	for step := range strings.SplitSeq(path, ".") {
		var object map[string]json.RawMessage
		var list []json.RawMessage
		index, err := strconv.Atoi(step)
		switch {
		case json.Unmarshal(value, &object) == nil && object[step] != nil:
			value = object[step]
		case err == nil && json.Unmarshal(value, &list) == nil && index >= 0 && index < len(list):
			value = list[index]
		default:
			return nil, false
		}
	}
	return value, true
}
