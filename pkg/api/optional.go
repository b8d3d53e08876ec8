package api

import (
	"bytes"
	"encoding/json"
	"reflect"
)

// Optional is an input field that can be left out, sent as null, or given a
// value. Tag it `json:"name,omitzero"`.
type Optional[T any] struct {
	Sent  bool // the field was present, even if null
	Null  bool
	Value T
}

// Set returns a field that carries v.
func Set[T any](v T) Optional[T] { return Optional[T]{Sent: true, Value: v} }

// Null returns a field that clears the stored value.
func Null[T any]() Optional[T] { return Optional[T]{Sent: true, Null: true} }

// Get returns the value, and whether one other than null was sent.
func (o Optional[T]) Get() (T, bool) { return o.Value, o.Sent && !o.Null }

// Or returns the value sent, or fallback if the field was left out or null.
func (o Optional[T]) Or(fallback T) T {
	if v, ok := o.Get(); ok {
		return v
	}
	return fallback
}

// Apply stores a sent value in dst; null stores the zero value.
func (o Optional[T]) Apply(dst *T) {
	if o.Sent {
		*dst = o.Value
	}
}

// ApplyPointer stores a sent value in dst; null stores nil.
func (o Optional[T]) ApplyPointer(dst **T) {
	switch {
	case o.Null:
		*dst = nil
	case o.Sent:
		*dst = &o.Value
	}
}

// IsZero reports whether the field was left out.
func (o Optional[T]) IsZero() bool { return !o.Sent }

// ValueType returns T, for code that walks input types by reflection.
func (Optional[T]) ValueType() reflect.Type { return reflect.TypeFor[T]() }

// MarshalJSON writes the value, or null.
func (o Optional[T]) MarshalJSON() ([]byte, error) {
	if v, ok := o.Get(); ok {
		return marshal(v)
	}
	return []byte("null"), nil
}

// UnmarshalJSON marks the field as sent and reads its value.
func (o *Optional[T]) UnmarshalJSON(data []byte) error {
	*o = Optional[T]{Sent: true, Null: string(data) == "null"}
	if o.Null {
		return nil
	}
	return json.Unmarshal(data, &o.Value)
}

// Deferred is JSON of the shape T that is checked on its own, after the rest of
// the body, so that one bad item of a bulk call does not fail the others.
type Deferred[T any] json.RawMessage

// Defer returns v as an item of a bulk call.
func Defer[T any](v T) (Deferred[T], error) { return marshal(v) }

// ValueType returns T, for code that walks input types by reflection.
func (Deferred[T]) ValueType() reflect.Type { return reflect.TypeFor[T]() }

// MarshalJSON returns the JSON as it is.
func (d Deferred[T]) MarshalJSON() ([]byte, error) { return json.RawMessage(d).MarshalJSON() }

// UnmarshalJSON keeps a copy of data.
func (d *Deferred[T]) UnmarshalJSON(data []byte) error {
	*d = append((*d)[:0], data...)
	return nil
}

// marshal leaves < and > alone. Escaped, they would take a post's HTML past the
// limit on a body long before its own size does.
func marshal[T any](v T) ([]byte, error) {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(v)
	return bytes.TrimSuffix(out.Bytes(), []byte("\n")), err
}
