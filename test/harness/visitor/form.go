package visitor

import (
	"bytes"
	"cmp"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/net/html"
)

// Form is a form with the values that a browser would send.
type Form struct {
	Action string
	Values url.Values

	visitor *Visitor
}

// File is a file to upload.
type File struct {
	Name    string
	Content []byte
}

// Form returns the page's form of that name.
func (p *Page) Form(name string) *Form {
	p.visitor.tb.Helper()
	element := p.Find(name + "-form")
	if element == nil {
		p.visitor.tb.Fatalf("%s has no form %q: %.1500s", p.Address, name, p.Text("main"))
	}
	f := &Form{Values: url.Values{}, visitor: p.visitor}
	f.Action, _ = Attribute(element, "action")
	for node := range element.Descendants() {
		if name, named := Attribute(node, "name"); named {
			if value, sent := valueOf(node); sent {
				f.Values.Add(name, strings.ReplaceAll(value, "\n", "\r\n"))
			}
		}
	}
	return f
}

func valueOf(control *html.Node) (value string, sent bool) {
	kind, _ := Attribute(control, "type")
	value, _ = Attribute(control, "value")
	switch {
	case control.Data == "textarea":
		return text(control), true
	case control.Data == "select":
		for option := range control.ChildNodes() {
			if _, selected := Attribute(option, "selected"); selected || !sent {
				value, sent = Attribute(option, "value")
			}
		}
		return value, sent
	case kind == "checkbox" || kind == "radio":
		_, checked := Attribute(control, "checked")
		return cmp.Or(value, "on"), checked
	}
	return value, control.Data == "input" && kind != "file"
}

// Set replaces a field's values. With none, it unticks a box.
func (f *Form) Set(name string, values ...string) *Form {
	f.Values[name] = values
	return f
}

// Submit posts the form.
func (f *Form) Submit() *Page {
	f.visitor.tb.Helper()
	return f.visitor.Send(http.MethodPost, f.Action, "application/x-www-form-urlencoded", strings.NewReader(f.Values.Encode()))
}

// Upload posts the form with files after its fields.
func (f *Form) Upload(files ...File) *Page {
	f.visitor.tb.Helper()
	var body bytes.Buffer
	parts := multipart.NewWriter(&body)
	for name, values := range f.Values {
		for _, value := range values {
			f.visitor.must(parts.WriteField(name, value))
		}
	}
	for _, file := range files {
		part, err := parts.CreateFormFile("file", file.Name)
		f.visitor.must(err)
		_, err = part.Write(file.Content)
		f.visitor.must(err)
	}
	f.visitor.must(parts.Close())
	return f.visitor.Send(http.MethodPost, f.Action, parts.FormDataContentType(), &body)
}
