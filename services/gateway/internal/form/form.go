// Package form reads a multipart form that carries one file. The file is
// streamed, the whole request is bounded, and every fault of the sender's comes
// back as an *api.Error that says what to send instead.
package form

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"strconv"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/quoin-cms/quoin/internal/input"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/services/gateway/internal/httpapi"
)

const (
	fileField = "file"
	// envelope is the room for all but the file: other fields, headers, boundaries.
	envelope = 256 << 10
	maxField = 16 << 10
)

// Form is a request that has not been read yet.
type Form struct {
	body  io.Reader
	parts *multipart.Reader
	limit int64
}

// Open checks what the headers can show about a form whose file may have limit bytes.
func Open(c *fiber.Ctx, limit int64) (*Form, error) {
	mediaType, params, _ := mime.ParseMediaType(strings.Clone(c.Get(fiber.HeaderContentType)))
	encoding := c.Get(fiber.HeaderContentEncoding)
	switch {
	case int64(c.Request().Header.ContentLength()) > limit+envelope:
		return nil, tooLarge(limit)
	case mediaType != api.MultipartMediaType:
		return nil, api.Errorf(api.CodeUnsupportedMediaType, "Send this as multipart/form-data, with the file in a part named file, as curl -F file=@name does.")
	case encoding != "" && !strings.EqualFold(encoding, "identity"):
		return nil, api.Errorf(api.CodeUnsupportedMediaType, "Send the form without a Content-Encoding.")
	case params["boundary"] == "":
		return nil, api.Invalid("Content-Type", "has no boundary: let your HTTP library set this header")
	}
	body := bufio.NewReaderSize(&bounded{httpapi.Body(c), limit + envelope, tooLarge(limit)}, 64<<10)
	return &Form{body: body, parts: multipart.NewReader(body, params["boundary"]), limit: limit}, nil
}

// Read passes the file to receive, which must read it to its end, and decodes
// the other fields into details.
func Read[T any](f *Form, details *T, receive func(filename string, file io.Reader) error) error {
	fields, received := map[string]json.RawMessage{}, false
	var errs api.FieldErrors
	for {
		part, err := f.parts.NextPart()
		if err == io.EOF { //nolint:errorlint // a form that is cut short gives a wrapped EOF
			break
		} else if err != nil {
			return unreadable(err)
		}
		switch name := input.Excerpt(part.FormName()); {
		case name == fileField && received:
			return api.Invalid(fileField, "is given twice: send one file a request")
		case name == fileField:
			received, err = true, receive(part.FileName(), &bounded{part, f.limit, tooLarge(f.limit)})
		case part.FileName() != "":
			return api.Invalid(fileField, "is the name that the file's part must have, not %q", name)
		default:
			err = readField(name, part, fields, &errs)
		}
		if err != nil {
			return err
		}
	}
	// Reading to the end keeps the connection usable.
	if _, err := io.Copy(io.Discard, f.body); err != nil {
		return unreadable(err)
	}
	if !received {
		errs.Add(fileField, "is required")
	}
	object, _ := json.Marshal(fields) // every value was rendered by readField
	errs.Merge(input.JSON(object, details, nil))
	return errs.Err()
}

// readField keeps a field as the JSON that input checks. An empty one counts as left out.
func readField(name string, part io.Reader, fields map[string]json.RawMessage, errs *api.FieldErrors) error {
	data, err := io.ReadAll(&bounded{part, maxField, api.Invalid(name, "is longer than %d bytes", maxField)})
	if err != nil {
		return err
	}
	text := string(data)
	flag, notFlag := strconv.ParseBool(strings.ToLower(text))
	switch reason := input.BrokenText(text); {
	case reason != "":
		errs.Add(name, "%s", reason)
	case text == "":
	case fields[name] != nil:
		errs.Add(name, "is given twice")
	case name == "notify" && notFlag == nil:
		fields[name] = strconv.AppendBool(nil, flag)
	default:
		fields[name], _ = json.Marshal(text) // a string always renders
	}
	return nil
}

// bounded fails once its source has given more than a number of bytes.
type bounded struct {
	source  io.Reader
	left    int64
	refusal error
}

func (b *bounded) Read(p []byte) (int, error) {
	if b.left < 0 {
		return 0, b.refusal
	}
	n, err := b.source.Read(p)
	if b.left -= int64(n); b.left < 0 {
		return 0, b.refusal
	}
	if err != nil && !errors.Is(err, io.EOF) {
		err = unreadable(err)
	}
	return n, err
}

func tooLarge(limit int64) error {
	return api.TooLarge(limit, "The file is larger than the limit of %d bytes. Send a smaller one, or ask the operator to raise the limit.", limit)
}

func unreadable(err error) error {
	if refusal, ok := errors.AsType[*api.Error](err); ok {
		return refusal
	}
	return api.Invalid("body", "is not a complete multipart form: it was cut short, or its boundary is not the one in Content-Type")
}
