// Package shape reads the struct tags of the API's types, for validation, the
// OpenAPI document and the client alike. Package api lists the tags.
package shape

import (
	"reflect"
	"strconv"
	"strings"
	"sync"
)

// Field is one field of a struct, embedded structs flattened.
type Field struct {
	Name  string
	In    string // "json", "path" or "query"
	Index []int
	Type  reflect.Type
	Tag   reflect.StructTag

	Required bool
	NotNull  bool
	Omitted  bool // left out of JSON when empty
	Rest     bool
	Rules
}

// Rules bound a value. A nil bound is no bound.
type Rules struct {
	Enum                 []string
	MinLength, MaxLength *int64
	Minimum, Maximum     *int64
	MinItems, MaxItems   *int64
}

var cache sync.Map // reflect.Type to []Field

// Fields returns the tagged fields of a struct type, in order. As in
// encoding/json, a field hides one of the same name in an embedded struct.
func Fields(t reflect.Type) []Field {
	if known, ok := cache.Load(t); ok {
		fields, _ := known.([]Field)
		return fields
	}
	var fields []Field
	at := map[string]int{}
	for _, f := range collect(t, nil) {
		key := f.In + " " + f.Name
		if i, seen := at[key]; !seen {
			at[key] = len(fields)
			fields = append(fields, f)
		} else if len(f.Index) < len(fields[i].Index) {
			fields[i] = f
		}
	}
	cache.Store(t, fields)
	return fields
}

func collect(t reflect.Type, index []int) []Field {
	if t.Kind() != reflect.Struct {
		return nil
	}
	var fields []Field
	for i := range t.NumField() {
		sf := t.Field(i)
		at := append(index[:len(index):len(index)], i)
		if sf.Anonymous && sf.Tag == "" {
			fields = append(fields, collect(sf.Type, at)...)
		} else if f, ok := read(sf); ok {
			f.Index = at
			fields = append(fields, f)
		}
	}
	return fields
}

func read(sf reflect.StructField) (Field, bool) {
	tag := sf.Tag
	f := Field{
		Type: sf.Type, Tag: tag, Required: tag.Get("required") == "true", Rest: tag.Get("rest") == "true",
		Rules: Rules{
			MinLength: bound(tag, "minLength"), MaxLength: bound(tag, "maxLength"),
			Minimum: bound(tag, "minimum"), Maximum: bound(tag, "maximum"),
			MinItems: bound(tag, "minItems"), MaxItems: bound(tag, "maxItems"),
		},
	}
	f.NotNull = f.Required || tag.Get("nullable") == "false"
	if enum := tag.Get("enum"); enum != "" {
		f.Enum = strings.Split(enum, ",")
	}
	if f.Rest {
		f.In = "json"
		return f, true
	}
	for _, in := range []string{"path", "query", "json"} {
		if name, options, _ := strings.Cut(tag.Get(in), ","); name != "" && name != "-" {
			f.Name, f.In, f.Omitted = name, in, strings.Contains(options, "omit")
			return f, true
		}
	}
	return f, false
}

func bound(tag reflect.StructTag, name string) *int64 {
	text, ok := tag.Lookup(name)
	if !ok {
		return nil
	}
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		panic("tag " + name + " is not a whole number in `" + string(tag) + "`")
	}
	return &n
}

type wrapper interface{ ValueType() reflect.Type }

// Wrapped returns T for api.Optional[T] and api.Deferred[T].
func Wrapped(t reflect.Type) (reflect.Type, bool) {
	if t.Kind() == reflect.Pointer || !t.Implements(reflect.TypeFor[wrapper]()) {
		return nil, false
	}
	w, _ := reflect.Zero(t).Interface().(wrapper)
	return w.ValueType(), true
}

// IsOptional reports whether t is an api.Optional.
func IsOptional(t reflect.Type) bool {
	return t.Kind() == reflect.Struct && t.Implements(reflect.TypeFor[wrapper]())
}

type enumeration interface{ Values() []string }

// Values returns the values that a string of type t may have under the rules, or nil for any.
func (r Rules) Values(t reflect.Type) []string {
	if r.Enum == nil && t.Implements(reflect.TypeFor[enumeration]()) {
		e, _ := reflect.Zero(t).Interface().(enumeration)
		return e.Values()
	}
	return r.Enum
}
