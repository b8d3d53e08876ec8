package records

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"

	"github.com/quoin-cms/quoin/internal/operation"
)

// members returns the JSON members of one of the API's structs, which always render.
func members[T any](value T) map[string]json.RawMessage {
	var object map[string]json.RawMessage
	data, _ := operation.Marshal(value)
	_ = json.Unmarshal(data, &object)
	return object
}

// Sent returns the names of the fields that an input holds.
func Sent[I any](in I) []string { return slices.Sorted(maps.Keys(members(in))) }

// Change is a record before and after a write, as the API shows it.
type Change[R any] struct {
	Before, After R
	// Sent names the fields in the request.
	Sent []string
	// Readable is whether the caller may read the record.
	Readable bool
}

// Changed returns the fields that the write gives another value.
func (c Change[R]) Changed() []string {
	before, after := members(c.Before), members(c.After)
	return slices.DeleteFunc(slices.Clone(c.Sent), func(name string) bool { return bytes.Equal(before[name], after[name]) })
}

// Fields returns the fields that grants judge the write by. An unchanged value
// counts for a caller who may not read it, who could otherwise test guesses.
func (c Change[R]) Fields() []string {
	if c.Readable {
		return c.Changed()
	}
	return c.Sent
}

// Reply renders the record after the write: all of it for a caller who may read
// it, and otherwise its id, its times and the fields that were sent.
func (c Change[R]) Reply(call *operation.Call) ([]byte, error) {
	if c.Readable {
		body, err := operation.Marshal(c.After)
		call.ETag = operation.BodyETag(body)
		return body, err
	}
	shown := members(c.After)
	kept := append([]string{"id", "updated_at", "updated"}, c.Sent...)
	maps.DeleteFunc(shown, func(name string, _ json.RawMessage) bool { return !slices.Contains(kept, name) })
	return operation.Marshal(shown)
}

// ETag returns the entity tag that a read of the record gives.
func ETag[R any](record R) string {
	body, _ := operation.Marshal(record) // the API's structs always render
	return operation.BodyETag(body)
}
