package blackbox_test

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/quoin-cms/quoin/internal/testenv"
	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

const jsonBodyLimit = 4 << 20

// sendWhole writes a whole request before it reads anything, as many clients do.
func sendWhole(t *testing.T, c *harness.Client, headers, body string) *bufio.Reader {
	t.Helper()
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", strings.TrimPrefix(c.URL, "http://"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(testenv.Patience))
	_, err = fmt.Fprintf(conn, "POST /api/v1/posts HTTP/1.1\r\nHost: quoin\r\nAuthorization: Bearer %s\r\nContent-Type: application/json\r\n%s\r\n\r\n%s", c.Key, headers, body)
	if err != nil {
		t.Fatalf("the connection broke while the request was being sent: %v", err)
	}
	return bufio.NewReader(conn)
}

func readRawReply(t *testing.T, replies *bufio.Reader) (status int, body string) {
	t.Helper()
	response, err := http.ReadResponse(replies, nil)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return response.StatusCode, string(text)
}

func TestAnOversizeBodyGetsA413RatherThanAReset(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	large := `{"title": "` + strings.Repeat("x", 6*jsonBodyLimit) + `"}`
	var bomb bytes.Buffer
	deflate := gzip.NewWriter(&bomb)
	_, _ = io.WriteString(deflate, large)
	_ = deflate.Close()

	for headers, body := range map[string]string{
		fmt.Sprint("Content-Length: ", len(large)):                           large,
		"Transfer-Encoding: chunked":                                         fmt.Sprintf("%x\r\n%s\r\n0\r\n\r\n", len(large), large),
		fmt.Sprint("Content-Encoding: gzip\r\nContent-Length: ", bomb.Len()): bomb.String(),
	} {
		status, reply := readRawReply(t, sendWhole(t, s.API, headers, body))
		if status != http.StatusRequestEntityTooLarge || !strings.Contains(reply, fmt.Sprintf(`"limit":%d`, jsonBodyLimit)) {
			t.Errorf("%s: %d %s", headers, status, reply)
		}
	}
	if total := s.API.Get("/posts").Int("total"); total != 0 {
		t.Errorf("%d posts were stored", total)
	}
}

func TestTheBodyOfARefusedRequestIsNeverReadAsARequest(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	inner := strings.Repeat("\r\n", 10_000) + "GET /api/v1/openapi.json HTTP/1.1\r\nHost: quoin\r\n\r\n"
	replies := sendWhole(t, s.WithScopes("posts:read"), fmt.Sprint("Content-Length: ", len(inner)), inner)
	if status, body := readRawReply(t, replies); status != http.StatusForbidden {
		t.Fatalf("%d %s", status, body)
	}
	if rest, err := io.ReadAll(replies); err != nil || len(rest) > 0 {
		t.Errorf("after the refusal came %.80q, %v", rest, err)
	}
}

func TestAnOverNestedBodyIsRefusedWithTheLimit(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	nested := func(depth int) string {
		return `{"title": "Deep", "content_json": ` + strings.Repeat("[", depth-1) + strings.Repeat("]", depth-1) + "}"
	}
	s.API.Post("/posts", nested(64)).Want(http.StatusCreated)
	for _, depth := range []int{65, 1_000_000} {
		if refusal := s.API.Post("/posts", nested(depth)).WantError(http.StatusUnprocessableEntity, api.CodeValidation); refusal.Details.Limit != 64 {
			t.Errorf("got %+v", refusal)
		}
	}
}
