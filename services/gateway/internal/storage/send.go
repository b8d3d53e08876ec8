package storage

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/gofiber/fiber/v2"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/pkg/blob"
	"github.com/quoin-cms/quoin/services/gateway/internal/httpapi"
)

// sandbox gives a file that is opened as a page an origin of its own, and no script.
const sandbox = "sandbox; default-src 'none'; img-src 'self' data:; media-src 'self'; style-src 'unsafe-inline'"

// Download is a blob as it is served.
type Download struct {
	Key      string
	Size     int64
	Version  string // the ETag, without its quotes
	Modified time.Time

	ContentType, CacheControl, Filename string
	// Inline lets a browser show the file instead of saving it.
	Inline bool
}

// Send streams a blob as the reply, honouring ranges and conditional requests.
func (s *Storage) Send(x *httpapi.Exchange, d Download) error {
	c, etag := x.HTTP, `"`+d.Version+`"`
	status, part := http.StatusOK, span{0, d.Size}
	if fresh(c, d) {
		status = http.StatusNotModified
	} else if since := c.Get(fiber.HeaderIfRange); since == "" || since == etag || since == httpTime(d.Modified) {
		status, part = parseRange(c.Get(fiber.HeaderRange), d.Size)
	}

	switch {
	case status == http.StatusRequestedRangeNotSatisfiable:
		c.Set(fiber.HeaderContentRange, "bytes */"+strconv.FormatInt(d.Size, 10))
		refusal := api.Invalid("Range", "lies outside the file, which has %d bytes", d.Size)
		refusal.Status = status
		return refusal
	case status == http.StatusNotModified:
	case c.Method() == http.MethodHead:
		c.Response().Header.SetContentLength(int(part.length))
	default:
		body, err := s.Read(x.Context, d.Key, part.offset, part.length)
		if errors.Is(err, blob.ErrNotFound) {
			s.log.WarnContext(x.Context, "a file is missing from the blob store", "key", d.Key)
			return api.Errorf(api.CodeNotFound, "The file is no longer in the store. If it was not just deleted, tell the operator.")
		} else if err != nil {
			return err
		}
		c.Response().SetBodyStream(body, int(part.length))
	}

	c.Status(status)
	c.Set(fiber.HeaderETag, etag)
	c.Set(fiber.HeaderLastModified, httpTime(d.Modified))
	c.Set(fiber.HeaderCacheControl, d.CacheControl)
	c.Set(fiber.HeaderAcceptRanges, "bytes")
	c.Set(fiber.HeaderContentType, d.ContentType)
	c.Set(fiber.HeaderContentDisposition, disposition(d.Inline, d.Filename))
	c.Set(fiber.HeaderContentSecurityPolicy, sandbox)
	if status == http.StatusPartialContent {
		c.Set(fiber.HeaderContentRange, fmt.Sprintf("bytes %d-%d/%d", part.offset, part.offset+part.length-1, d.Size))
	}
	return nil
}

func httpTime(t time.Time) string { return t.UTC().Format(http.TimeFormat) }

func fresh(c *fiber.Ctx, d Download) bool {
	if tags := c.Get(fiber.HeaderIfNoneMatch); tags != "" {
		for tag := range strings.SplitSeq(tags, ",") {
			if tag = strings.TrimPrefix(strings.TrimSpace(tag), "W/"); tag == "*" || strings.Trim(tag, `"`) == d.Version {
				return true
			}
		}
		return false
	}
	since, err := http.ParseTime(c.Get(fiber.HeaderIfModifiedSince))
	return err == nil && !d.Modified.Truncate(time.Second).After(since)
}
