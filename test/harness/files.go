package harness

import (
	"bytes"
	"errors"
	"image"
	"image/png"
	"io"
	"io/fs"
	"math/rand/v2"
	"mime/multipart"
	"net/http"
	"path/filepath"
	"slices"
	"strings"

	"github.com/quoin-cms/quoin/pkg/api"
)

// Form returns a POST to a path below /api/v1 of a file, followed by fields given
// as names and values in turn. It is streamed, so it declares no length.
func Form(path, filename string, content io.Reader, fields ...string) Request {
	var buffer bytes.Buffer
	form := multipart.NewWriter(&buffer)
	_, _ = form.CreateFormFile("file", filename) // a buffer takes every write
	head := buffer.String()
	buffer.Reset()
	for field := range slices.Chunk(fields, 2) {
		_ = form.WriteField(field[0], field[1])
	}
	_ = form.Close()
	return Request{
		Method: http.MethodPost, Path: api.BasePath + path, Header: http.Header{"Content-Type": {form.FormDataContentType()}},
		Body: io.MultiReader(strings.NewReader(head), content, &buffer),
	}
}

// Upload uploads a media file, with fields as Form takes them.
func (c *Client) Upload(filename string, content []byte, fields ...string) *Reply {
	c.tb.Helper()
	return c.Do(Form("/media", filename, bytes.NewReader(content), fields...))
}

// Fetch reads a whole URL, such as a file's.
func (c *Client) Fetch(url string) *Reply {
	c.tb.Helper()
	return c.Do(Request{Path: url})
}

// PNG returns a black image.
func PNG(width, height int) []byte {
	var file bytes.Buffer
	_ = png.Encode(&file, image.NewGray(image.Rect(0, 0, width, height))) // a buffer takes every write
	return file.Bytes()
}

// Noise returns size bytes that do not compress, the same on every call.
func Noise(size int64) io.Reader { return io.LimitReader(rand.NewChaCha8([32]byte{}), size) }

// Blobs lists the files that the deployment's blob directory holds for the site.
func (s *Site) Blobs() []string {
	s.API.tb.Helper()
	for {
		var files []string
		root := filepath.Join(s.Deployment.BlobDir(), s.ID)
		err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				files = append(files, path)
			}
			if path == root && errors.Is(err, fs.ErrNotExist) {
				return nil
			}
			return err
		})
		if !errors.Is(err, fs.ErrNotExist) { // else a sweep overtook the walk
			must(s.API.tb, err)
			return files
		}
	}
}
