package sender

import (
	"errors"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/quoin-cms/quoin/pkg/api"
)

const (
	keptBytes = 1024
	// drainedBytes is how much more is read so that the connection can be reused.
	drainedBytes = 64 << 10
	// bodyPatience bounds the wait for a body: the status has decided the attempt.
	bodyPatience = time.Second
)

// readReply calls abort if the body is slow to come.
func readReply(reply *http.Response, abort func()) Result {
	var result Result
	result.StatusCode = new(reply.StatusCode)
	// After a 101 the body is the bare connection, which abort does not reach.
	if reply.Body != http.NoBody && reply.StatusCode != http.StatusSwitchingProtocols {
		defer time.AfterFunc(bodyPatience, abort).Stop()
		start, _ := io.ReadAll(io.LimitReader(reply.Body, keptBytes))
		_, _ = io.CopyN(io.Discard, reply.Body, drainedBytes)
		result.ResponseBody = storable(string(start))
	}
	if reply.StatusCode/100 != 2 {
		result.Error = new(explainStatus(reply.StatusCode))
		result.RetryAfter = retryAfter(reply.Header.Get("Retry-After"), time.Now())
	}
	return result
}

// storable replaces what PostgreSQL cannot hold as text.
func storable(s string) string {
	return strings.ReplaceAll(strings.ToValidUTF8(s, "\uFFFD"), "\x00", "\uFFFD")
}

// redact takes custom headers' values out of a reply that echoes them, as replies
// are stored unencrypted. A value too short to be a secret is left alone.
func redact(reply string, headers map[string]string) string {
	const shortestSecret = 8
	for _, value := range headers {
		if len(value) >= shortestSecret {
			reply = strings.ReplaceAll(reply, value, api.Redacted)
		}
	}
	return reply
}

// retryAfter reads seconds or an HTTP date. Anything else asks for no wait.
func retryAfter(value string, now time.Time) time.Duration {
	if seconds, err := strconv.ParseUint(value, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		return time.Duration(seconds) * time.Second
	}
	if at, err := http.ParseTime(value); err == nil {
		return max(at.Sub(now), 0)
	}
	return 0
}
