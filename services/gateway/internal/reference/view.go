package reference

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/quoin-cms/quoin/internal/openapi"
	"github.com/quoin-cms/quoin/pkg/api"
)

type view struct {
	Introduction string
	Sections     []section
	Events       []entry
	Errors       []openapi.ErrorEntry
}

type section struct {
	Name, Anchor string
	Entries      []entry
}

// entry is an operation or an event.
type entry struct {
	Anchor, Method, Path, Summary, Description string
	Tables                                     []table
	Samples                                    []sample
}

type table struct {
	Title string
	Rows  []row
}

type row struct {
	Name, Type, Description string
	Required                bool
	Notes                   []string
}

type sample struct{ Title, Text string }

func newView(d *openapi.Document) view {
	v := view{Introduction: d.Info.Description, Errors: openapi.Errors()}
	for _, op := range openapi.Operations() {
		if len(v.Sections) == 0 || v.Sections[len(v.Sections)-1].Name != op.Tag {
			v.Sections = append(v.Sections, section{Name: op.Tag, Anchor: strings.ReplaceAll(strings.ToLower(op.Tag), " ", "-")})
		}
		last := &v.Sections[len(v.Sections)-1]
		last.Entries = append(last.Entries, operationEntry(d, op))
	}
	for _, event := range api.EventTypes() {
		described := d.Webhooks[event.Name]["post"]
		body := described.RequestBody.Content["application/json"]
		v.Events = append(v.Events, entry{
			Anchor: described.ID, Method: "EVENT", Path: event.Name, Summary: event.When,
			Tables:  []table{{"Headers", parameterRows(d, described.Parameters)}, {"Body", fieldRows(d, body.Schema, "", 0)}},
			Samples: []sample{{"Body", string(openapi.Indent(body.Example))}},
		})
	}
	return v
}

func operationEntry(d *openapi.Document, op *api.Operation) entry {
	described := d.Find(op)
	e := entry{
		Anchor: op.ID, Method: op.Method, Path: openapi.Path(op), Summary: op.Summary, Description: described.Description,
		Tables: []table{{"Parameters", parameterRows(d, described.Parameters)}}, Samples: []sample{{"Request", curl(op, described)}},
	}
	if described.RequestBody != nil {
		for _, body := range described.RequestBody.Content {
			e.Tables = append(e.Tables, table{"Body", fieldRows(d, body.Schema, "", 0)})
		}
	}
	title := fmt.Sprintf("Reply: %d %s", op.Status, http.StatusText(op.Status))
	if reply := described.Responses[strconv.Itoa(op.Status)].Content["application/json"]; reply.Schema != nil {
		rows := fieldRows(d, reply.Schema, "", 0)
		for i := range rows {
			rows[i].Required = false
		}
		e.Tables = append(e.Tables, table{"Reply", rows})
		e.Samples = append(e.Samples, sample{title, string(openapi.Indent(reply.Example))})
	} else {
		e.Samples = append(e.Samples, sample{Title: title, Text: op.Produces})
	}
	return e
}

func curl(op *api.Operation, described *openapi.Operation) string {
	lines := []string{`curl "$QUOIN_URL` + api.BasePath + openapi.Path(op) + `"`}
	if op.Method != http.MethodGet {
		lines[0] = strings.Replace(lines[0], "curl", "curl -X "+op.Method, 1)
	}
	if op.Guard != api.GuardNone {
		lines = append(lines, `-H "Authorization: Bearer $QUOIN_API_KEY"`)
	}
	switch {
	case op.Consumes == api.MultipartMediaType:
		lines = append(lines, `-F file=@path/to/file`)
	case op.HasBody() && op.Consumes == "":
		body := string(openapi.Indent(described.RequestBody.Content["application/json"].Example))
		lines = append(lines, `-H "Content-Type: application/json"`, "-d '"+strings.NewReplacer("'", `'\''`, "\n", "\n  ").Replace(body)+"'")
	}
	return strings.Join(lines, " \\\n  ")
}

func parameterRows(d *openapi.Document, parameters []*openapi.Parameter) []row {
	var rows []row
	for _, p := range parameters {
		if p.Ref != "" {
			p = d.Components.Parameters[p.Ref[strings.LastIndex(p.Ref, "/")+1:]]
		}
		rows = append(rows, row{Name: p.Name, Type: p.In, Description: p.Description, Required: p.Required, Notes: notes(p.Schema)})
	}
	return rows
}

// fieldRows lists an object's fields, and theirs under dotted names.
func fieldRows(d *openapi.Document, s *openapi.Schema, prefix string, depth int) []row {
	const deepest = 3
	var rows []row
	object := d.Resolve(s)
	for _, p := range object.Properties {
		field, name := d.Resolve(p.Schema), prefix+p.Name
		rows = append(rows, row{
			Name: name, Type: typeOf(d, p.Schema), Description: p.Schema.Description, Required: slices.Contains(object.Required, p.Name), Notes: notes(field),
		})
		if field.Items != nil {
			field, name = field.Items, name+"[]"
		}
		if depth < deepest && p.Name != "data" { // data repeats the record
			rows = append(rows, fieldRows(d, field, name+".", depth+1)...)
		}
	}
	if object.Additional != nil && object.Additional.Description != "" {
		rows = append(rows, row{Name: prefix + "…", Type: "any", Description: object.Additional.Description})
	}
	return rows
}

func typeOf(d *openapi.Document, s *openapi.Schema) string {
	switch resolved := d.Resolve(s); {
	case resolved.Type == nil:
		return "any"
	case resolved.Items != nil:
		return "list of " + typeOf(d, resolved.Items)
	case len(s.AnyOf) > 0:
		return resolved.Type[0] + " or null"
	default:
		return strings.Join(resolved.Type, " or ")
	}
}

func notes(s *openapi.Schema) []string {
	var list []string
	bound := func(format string, n *int64) {
		if n != nil {
			list = append(list, fmt.Sprintf(format, *n))
		}
	}
	bound("At most %d items.", s.MaxItems)
	if s.Items != nil {
		s = s.Items
	}
	var values []string
	for _, value := range s.Enum {
		values = append(values, "`"+strings.Trim(string(value), `"`)+"`")
	}
	if values != nil {
		list = append(list, "One of "+strings.Join(values, ", ")+".")
	}
	bound("At most %d characters.", s.MaxLength)
	bound("At least %d.", s.Minimum)
	bound("At most %d.", s.Maximum)
	if s.Default != nil {
		list = append(list, "By default `"+strings.Trim(string(s.Default), `"`)+"`.")
	}
	return list
}
