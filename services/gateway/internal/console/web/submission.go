package web

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"io"
	"mime/multipart"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/quoin-cms/quoin/internal/input"
	"github.com/quoin-cms/quoin/internal/shape"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/client"
	"github.com/quoin-cms/quoin/services/gateway/internal/httpapi"
)

const (
	smallForm = 64 << 10
	// largeForm holds the API's largest body by default, with every byte escaped.
	largeForm = 16 << 20
	// wasPrefix names the hidden digest of what a field showed.
	wasPrefix = "_was."
)

var errUnreadable = api.Errorf(api.CodeValidation, "The form did not arrive whole, so nothing was changed. Go back and send it again.")

// Submission is a submitted form. Its methods that return an Optional leave out
// a field that the user did not touch, so a save never rewrites what a browser
// could not show exactly, such as a carriage return or the seconds of a time.
type Submission struct {
	values url.Values
	// faults are found while reading the form; refusal is why it is being shown again.
	faults  api.FieldErrors
	refusal *api.Error
	// explained is set once a form on the screen has shown the refusal.
	explained bool
	kept      bool

	parts *multipart.Reader
	file  *multipart.Part
}

func (r *Request) readForm() error {
	limit := int64(smallForm)
	if r.SignedIn() {
		limit = largeForm
	}
	body, err := io.ReadAll(io.LimitReader(httpapi.Body(r.http), limit+1))
	if err != nil {
		return errUnreadable
	}
	if int64(len(body)) > limit {
		return api.TooLarge(limit, "The form is larger than the limit of %s. Go back and shorten it.", Size(limit))
	}
	if r.Sent.values, err = url.ParseQuery(string(body)); err != nil {
		return errUnreadable
	}
	return nil
}

// Refuse has the screen show why the form was not accepted.
func (r *Request) Refuse(refusal *api.Error) {
	r.Sent.refusal, r.Sent.faults, r.Sent.kept = refusal, nil, true
	r.setStatus(refusal)
}

// Keep has the screen show the form as it was sent, though nothing is wrong with it.
func (s *Submission) Keep() { s.kept = true }

// Refused reports whether the screen is being shown again because of an error with this code.
func (s *Submission) Refused(code api.Code) bool { return s.refusal != nil && s.refusal.Code == code }

// Once makes a call take effect once, however often the same form is sent.
func (s *Submission) Once() client.CallOption {
	if s.values.Get("_once") == "" {
		return client.IdempotencyKey("")
	}
	sum := sha256.Sum256([]byte(s.values.Encode()))
	return client.IdempotencyKey(base64.RawURLEncoding.EncodeToString(sum[:]))
}

// Fail records what is wrong with a field. The reason reads on from its label.
func (s *Submission) Fail(name, format string, args ...any) { s.faults.Add(name, format, args...) }

var newlines = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// Text returns a field as it was typed, without the carriage returns that browsers add.
func (s *Submission) Text(name string) string { return newlines.Replace(s.values.Get(name)) }

// Trimmed returns a field without the space around it.
func (s *Submission) Trimmed(name string) string { return strings.TrimSpace(s.Text(name)) }

// Checked reports whether a box was ticked.
func (s *Submission) Checked(name string) bool { return s.values.Get(name) != "" }

// Choices returns the values of a group's ticked boxes.
func (s *Submission) Choices(name string) []string { return append([]string{}, s.values[name]...) }

// Lines returns a field's lines, trimmed, without the empty ones.
func (s *Submission) Lines(name string) []string {
	lines := []string{}
	for line := range strings.Lines(s.Text(name)) {
		if line = strings.TrimSpace(line); line != "" {
			lines = append(lines, line)
		}
	}
	return lines
}

// Words returns a field's items, whether commas, spaces or lines part them.
func (s *Submission) Words(name string) []string {
	return strings.Fields(strings.ReplaceAll(s.Text(name), ",", " "))
}

// Changed reports whether a field differs from what the form showed.
func (s *Submission) Changed(name string) bool {
	if was, tracked := s.values[wasPrefix+name]; tracked {
		return was[0] != digest(s.values[name])
	}
	return digest(s.values[name]) != digest(nil)
}

// digest is the same for values that differ only in ways a browser changes them.
func digest(values []string) string {
	sum := sha256.New()
	for _, value := range slices.Sorted(slices.Values(values)) {
		if value != "" {
			sum.Write([]byte(newlines.Replace(value) + "\x00"))
		}
	}
	return base64.RawURLEncoding.EncodeToString(sum.Sum(nil)[:12])
}

// IfChanged returns value if the field was touched.
func IfChanged[T any](s *Submission, name string, value T) api.Optional[T] {
	if !s.Changed(name) {
		return api.Optional[T]{}
	}
	return api.Set(value)
}

// parsed reads a touched field. Emptying it clears the stored value.
func parsed[T any](s *Submission, name string, parse func(text string) T) api.Optional[T] {
	switch {
	case !s.Changed(name):
		return api.Optional[T]{}
	case s.Trimmed(name) == "":
		return api.Null[T]()
	}
	return api.Set(parse(s.Text(name)))
}

// Required reads a line that cannot be cleared.
func (s *Submission) Required(name string) api.Optional[string] {
	return IfChanged(s, name, s.Trimmed(name))
}

// Line reads a line that may be cleared.
func (s *Submission) Line(name string) api.Optional[string] {
	return parsed(s, name, strings.TrimSpace)
}

// Exact reads text whose spaces matter.
func (s *Submission) Exact(name string) api.Optional[string] {
	return parsed(s, name, func(text string) string { return text })
}

// Bool reads a checkbox.
func (s *Submission) Bool(name string) api.Optional[bool] { return IfChanged(s, name, s.Checked(name)) }

// Time reads a date or a time, in UTC.
func (s *Submission) Time(name string) api.Optional[api.Time] {
	return parsed(s, name, func(text string) api.Time {
		t, err := api.ParseTime(text)
		if err != nil {
			s.Fail(name, "%s", err)
		}
		return t
	})
}

// Whole reads a whole number.
func Whole[T int | int64](s *Submission, name string) api.Optional[T] {
	return parsed(s, name, func(text string) T {
		n, err := strconv.ParseInt(strings.TrimSpace(text), 10, 64)
		if err != nil {
			s.Fail(name, "must be a whole number")
		}
		return T(n)
	})
}

// JSON reads a field as strictly as the API would, and places a syntax error by line and column.
func JSON[T any](s *Submission, name string) api.Optional[T] {
	return parsed(s, name, func(text string) (value T) {
		data := []byte(text)
		if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(data, new(json.RawMessage))); ok {
			before := data[:max(syntax.Offset-1, 0)]
			column := len(bytes.Runes(before[bytes.LastIndexByte(before, '\n')+1:])) + 1
			s.Fail(name, "must be valid JSON: at line %d, column %d, %s", bytes.Count(before, []byte("\n"))+1, column, syntax)
			return value
		}
		input.Value(data, &value, name, shape.Rules{}, &s.faults)
		return value
	})
}

// Enum reads a choice of one of T's values, which the API checks.
func Enum[T ~string](s *Submission, name string) api.Optional[T] {
	return parsed(s, name, func(text string) T { return T(text) })
}
