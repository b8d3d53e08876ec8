package web

import (
	"bytes"
	"context"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"net/url"
	"strconv"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/client"
	"github.com/quoin-cms/quoin/services/gateway/internal/httpapi"
)

// readUntilFile reads the fields of a multipart form that come before its first
// file. A form must put its files last, so that it is checked before they are read.
func (r *Request) readUntilFile() error {
	const mostFields = 32
	_, params, err := mime.ParseMediaType(r.http.Get(fiber.HeaderContentType))
	if err != nil || params["boundary"] == "" {
		return errUnreadable
	}
	s := r.Sent
	s.values, s.parts = url.Values{}, multipart.NewReader(httpapi.Body(r.http), params["boundary"])
	for range mostFields {
		part, err := s.parts.NextPart()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return errUnreadable
		}
		if part.FileName() != "" {
			s.file = part
			return nil
		}
		value, err := io.ReadAll(io.LimitReader(part, smallForm+1))
		if err != nil || len(value) > smallForm {
			return errUnreadable
		}
		s.values.Add(part.FormName(), string(value))
	}
	return errUnreadable
}

// FileName returns the name of the file that Upload would send next, or "" if there is none.
func (s *Submission) FileName() string {
	if s.file == nil {
		return ""
	}
	// Browsers write a quotation mark so, and leave a percent sign as it is.
	return strings.ReplaceAll(s.file.FileName(), "%22", `"`)
}

// Upload streams the form's next file to an operation, with the named fields.
func Upload[B, R any](r *Request, op api.Op[api.None, B, R], fields ...string) (reply R, err error) {
	s := r.Sent
	if s.file == nil {
		return reply, api.Invalid("file", "must be chosen first")
	}
	var frame bytes.Buffer
	form := multipart.NewWriter(&frame)
	for _, name := range fields {
		if value := s.Trimmed(name); value != "" {
			err = errors.Join(err, form.WriteField(name, value))
		}
	}
	_, opened := form.CreateFormFile("file", s.FileName())
	head := frame.Len()
	if err := errors.Join(err, opened, form.Close()); err != nil {
		return reply, err
	}
	body := io.MultiReader(bytes.NewReader(frame.Bytes()[:head]), s.file, bytes.NewReader(frame.Bytes()[head:]))
	reply, err = client.Send(context.Background(), r.client, op, api.None{}, client.Payload{
		ContentType: form.FormDataContentType(), Once: true, Open: func() (io.Reader, error) { return body, nil },
	})
	if err != nil {
		return reply, err
	}
	if s.file, err = s.parts.NextPart(); err != nil && !errors.Is(err, io.EOF) {
		return reply, errUnreadable
	}
	return reply, nil
}

// Download streams an operation's reply to the browser.
func Download[P any](r *Request, op api.Op[P, api.None, api.None], params P) error {
	reply, err := client.Open(context.Background(), r.client, op, params) //nolint:bodyclose // fasthttp closes the stream once it is sent
	if err != nil {
		return err
	}
	for _, name := range []string{fiber.HeaderContentType, fiber.HeaderContentDisposition} {
		r.http.Set(name, reply.Header.Get(name))
	}
	length, err := strconv.Atoi(reply.Header.Get(fiber.HeaderContentLength))
	if err != nil {
		length = -1
	}
	r.http.Response().SetBodyStream(reply.Body, length)
	return nil
}
