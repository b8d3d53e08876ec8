// Package input turns a request's body and parameters into the operation's
// types, and reports everything that is wrong with them at once, by field.
// What it accepts is valid UTF-8 with no NUL, so PostgreSQL can store it.
package input

import (
	"bytes"
	"encoding/json"
	"errors"
	"maps"
	"reflect"
	"slices"
	"strconv"

	"github.com/quoin-cms/quoin/internal/shape"
	"github.com/quoin-cms/quoin/pkg/api"
)

// mostErrors bounds the reply to a body that is wrong throughout.
const mostErrors = 100

// JSON reads an object into dst, as far as it is valid. No data counts as {}.
// Fields of record that T lacks are read-only, and ignored; record may be nil.
func JSON[T any](data []byte, dst *T, record reflect.Type) api.FieldErrors {
	if data = bytes.TrimSpace(data); len(data) == 0 {
		data = []byte("{}")
	}
	d := decoder{}
	d.object(data, reflect.ValueOf(dst).Elem(), "", record)
	return d.errs
}

// Value reads any JSON value into dst, and adds its faults to errs under path.
func Value[T any](data []byte, dst *T, path string, rules shape.Rules, errs *api.FieldErrors) {
	d := decoder{errs: *errs}
	d.value(bytes.TrimSpace(data), reflect.ValueOf(dst).Elem(), path, rules)
	*errs = d.errs
}

type decoder struct{ errs api.FieldErrors }

func (d *decoder) fail(path, reason string) {
	if path == "" {
		path = "body"
	}
	if len(d.errs) < mostErrors {
		d.errs.Add(path, "%s", reason)
	}
}

func (d *decoder) members(data []byte, path string) (map[string]json.RawMessage, bool) {
	var members map[string]json.RawMessage
	err := json.Unmarshal(data, &members)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		d.fail(path, "is not valid JSON: "+syntax.Error()+" at byte "+strconv.FormatInt(syntax.Offset, 10))
	} else if members == nil {
		d.fail(path, "must be a JSON object")
	}
	return members, members != nil
}

func (d *decoder) object(data []byte, dst reflect.Value, path string, record reflect.Type) {
	members, ok := d.members(data, path)
	if !ok {
		return
	}
	fields := shape.Fields(dst.Type())
	var rest reflect.Value
	for _, field := range fields {
		if field.Rest {
			rest = dst.FieldByIndex(field.Index)
			continue
		}
		raw, sent := members[field.Name]
		delete(members, field.Name)
		switch {
		case field.Required && (!sent || isNull(raw)):
			d.fail(join(path, field.Name), "is required")
		case field.NotNull && isNull(raw):
			d.fail(join(path, field.Name), "cannot be null")
		case sent:
			d.value(raw, dst.FieldByIndex(field.Index), join(path, field.Name), field.Rules)
		}
	}
	if record != nil {
		for _, field := range shape.Fields(record) {
			if !field.Rest {
				delete(members, field.Name)
			}
		}
	}
	if rest.IsValid() {
		d.entries(members, rest, path, shape.Rules{})
		return
	}
	for _, name := range slices.Sorted(maps.Keys(members)) {
		if len(d.errs) >= mostErrors {
			return
		}
		d.fail(join(path, name), UnknownField(name, Names(dst.Type())))
	}
}

func (d *decoder) entries(members map[string]json.RawMessage, dst reflect.Value, path string, rules shape.Rules) {
	dst.Set(reflect.MakeMapWithSize(dst.Type(), len(members)))
	for name, raw := range members {
		if reason := BrokenText(name); reason != "" {
			d.fail(join(path, name), "has a name that "+reason)
			continue
		}
		item := reflect.New(dst.Type().Elem()).Elem()
		d.value(raw, item, join(path, name), rules)
		dst.SetMapIndex(reflect.ValueOf(name).Convert(dst.Type().Key()), item)
	}
}

func (d *decoder) value(raw []byte, dst reflect.Value, path string, rules shape.Rules) {
	t := dst.Type()
	if shape.IsOptional(t) {
		dst.FieldByName("Sent").SetBool(true)
		if isNull(raw) {
			dst.FieldByName("Null").SetBool(true)
			return
		}
		d.value(raw, dst.FieldByName("Value"), path, rules)
		return
	}
	if custom, ok := dst.Addr().Interface().(json.Unmarshaler); ok {
		_, deferred := shape.Wrapped(t)
		if reason := brokenJSON(raw); reason != "" && !deferred {
			d.fail(path, reason)
		} else if err := custom.UnmarshalJSON(raw); err != nil {
			d.fail(path, err.Error())
		}
		return
	}
	if isNull(raw) {
		return
	}
	switch t.Kind() {
	case reflect.Pointer:
		dst.Set(reflect.New(t.Elem()))
		d.value(raw, dst.Elem(), path, rules)
	case reflect.Struct:
		d.object(raw, dst, path, nil)
	case reflect.Map:
		if members, ok := d.members(raw, path); ok && d.counted(len(members), path, rules) {
			d.entries(members, dst, path, rules)
		}
	case reflect.Slice:
		d.list(raw, dst, path, rules)
	default:
		if reason := scalarFromJSON(raw, dst, rules); reason != "" {
			d.fail(path, reason)
		}
	}
}

func (d *decoder) list(raw []byte, dst reflect.Value, path string, rules shape.Rules) {
	var items []json.RawMessage
	if json.Unmarshal(raw, &items) != nil {
		d.fail(path, "must be a list")
		return
	}
	if !d.counted(len(items), path, rules) {
		return
	}
	rules.MinItems, rules.MaxItems = nil, nil
	dst.Set(reflect.MakeSlice(dst.Type(), len(items), len(items)))
	for i, item := range items {
		at := path + "[" + strconv.Itoa(i) + "]"
		if _, deferred := shape.Wrapped(dst.Type().Elem()); isNull(item) && !deferred {
			d.fail(at, "cannot be null")
			continue
		}
		d.value(item, dst.Index(i), at, rules)
	}
}

func (d *decoder) counted(n int, path string, rules shape.Rules) bool {
	reason := checkCount(n, rules)
	if reason != "" {
		d.fail(path, reason)
	}
	return reason == ""
}

func isNull(raw []byte) bool { return string(raw) == "null" }

func join(path, name string) string {
	name = Excerpt(name)
	if path == "" {
		return name
	}
	return path + "." + name
}

// Names returns the names of a struct type's fields.
func Names(t reflect.Type) []string {
	var names []string
	for _, field := range shape.Fields(t) {
		if !field.Rest {
			names = append(names, field.Name)
		}
	}
	return names
}
