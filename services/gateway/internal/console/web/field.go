package web

import (
	"fmt"
	"html/template"
	"reflect"
	"slices"
	"strings"

	"github.com/quoin-cms/quoin/pkg/policy"
)

// Field is one control with its label, hint and errors. Templates build it in a
// pipeline: $f.Field "name" "Name" | value .Name | required.
type Field struct {
	ID, Name, Label         string
	Type, Hint, Placeholder string
	Autocomplete            string
	Required, Mono          bool
	Rows                    int
	Values                  []string
	Errors                  []string

	options  []Option
	editing  bool
	returned bool
	was      string
}

// Option is one of the values that a field offers.
type Option struct {
	Value, Label, Hint string
	Chosen             bool
}

// Options offers each value under its own name, in words.
func Options(values []string) []Option {
	options := make([]Option, len(values))
	for i, value := range values {
		options[i] = Option{Value: value, Label: Words(value)}
	}
	return options
}

// verbatim offers each value as it is spelt.
func verbatim(values []string) []Option {
	options := make([]Option, len(values))
	for i, value := range values {
		options[i] = Option{Value: value, Label: value}
	}
	return options
}

// Actions names every action that a grant can allow or deny.
func Actions() (names []string) {
	for _, action := range policy.Actions() {
		names = append(names, action.Name)
	}
	return names
}

// Value returns the field's text.
func (f Field) Value() string { return strings.Join(f.Values, "\n") }

// Height returns the rows of a text area: enough for a short text, and at least Rows.
func (f Field) Height() int {
	const fewest, most = 2, 16
	return max(f.Rows, fewest, min(strings.Count(f.Value(), "\n")+1, most))
}

// Has reports whether a value is among those chosen.
func (f Field) Has(value string) bool { return slices.Contains(f.Values, value) }

// Choices returns the options, and any stored value that is not among them, so
// that saving never drops it unseen.
func (f Field) Choices() []Option {
	choices := slices.Clone(f.options)
	for _, value := range f.Values {
		if value != "" && !slices.ContainsFunc(choices, func(o Option) bool { return o.Value == value }) {
			choices = append(choices, Option{Value: value, Label: value})
		}
	}
	for i := range choices {
		choices[i].Chosen = f.Has(choices[i].Value)
	}
	return choices
}

// AsLine returns the field as a one-line input will hold it.
func (f Field) AsLine() Field {
	f.Values = []string{strings.NewReplacer("\r", "", "\n", "").Replace(f.Value())}
	return f
}

// AsText returns the field as a text area will hold it.
func (f Field) AsText() Field {
	f.Values = []string{f.Value()}
	return f
}

// Was returns the digest of what the field first showed, if its form keeps track.
func (f Field) Was() string {
	if f.returned || !f.editing {
		return f.was
	}
	return digest(f.Values)
}

// texts spells a stored value as a form shows it.
func texts(value reflect.Value) []string {
	switch value = reflect.Indirect(value); value.Kind() {
	case reflect.Invalid:
		return nil
	case reflect.Bool:
		if value.Bool() {
			return []string{"on"}
		}
		return nil
	case reflect.Slice:
		var all []string
		for i := range value.Len() {
			all = append(all, texts(value.Index(i))...)
		}
		return all
	default:
		return []string{fmt.Sprint(value)}
	}
}

var formFuncs = template.FuncMap{
	"editing":   func(f *Form) *Form { f.Editing = true; return f },
	"wide":      func(f *Form) *Form { f.Wide = true; return f },
	"withFiles": func(f *Form) *Form { f.Files = true; return f },

	"value": func(stored any, f Field) Field {
		if !f.returned {
			f.Values = texts(reflect.ValueOf(stored))
		}
		return f
	},
	"hint":         func(text string, f Field) Field { f.Hint = text; return f },
	"placeholder":  func(text string, f Field) Field { f.Placeholder = text; return f },
	"autocomplete": func(token string, f Field) Field { f.Autocomplete = token; return f },
	"type":         func(name string, f Field) Field { f.Type = name; return f },
	"rows":         func(n int, f Field) Field { f.Rows = n; return f },
	"required":     func(f Field) Field { f.Required = true; return f },
	"requiredIf":   func(required bool, f Field) Field { f.Required = required; return f },
	"mono":         func(f Field) Field { f.Mono = true; return f },
	"options":      func(options []Option, f Field) Field { f.options = slices.Concat(f.options, options); return f },
	"verbatim":     func(values []string, f Field) Field { f.options = slices.Concat(f.options, verbatim(values)); return f },
	"enum":         func(values []string, f Field) Field { f.options = slices.Concat(f.options, Options(values)); return f },
	"option": func(value, label string, f Field) Field {
		f.options = append(slices.Clip(f.options), Option{Value: value, Label: label})
		return f
	},
}
