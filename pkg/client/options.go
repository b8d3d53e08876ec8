package client

import (
	"net/http"
	"time"
)

// How long a call keeps trying, unless options say otherwise.
const (
	DefaultRetries = 8
	DefaultMaxWait = 2 * time.Minute
)

// Option configures a Client.
type Option func(*Client)

// WithKey replaces the API key or token.
func WithKey(key string) Option { return func(c *Client) { c.key = key } }

// WithSite names the site by its slug, for a user or a key that is bound to none.
func WithSite(slug string) Option { return func(c *Client) { c.siteSlug, c.siteID = slug, "" } }

// WithSiteID names the site by its id.
func WithSiteID(id string) Option { return func(c *Client) { c.siteSlug, c.siteID = "", id } }

// WithHTTPClient sends requests through h, for its proxy, TLS settings or timeouts.
func WithHTTPClient(h *http.Client) Option { return func(c *Client) { c.http = h } }

// WithHeader sets a header on every request.
func WithHeader(name, value string) Option { return func(c *Client) { c.header.Set(name, value) } }

// WithRetries sets how often a call is tried again. With 0, the first 429 or
// 503 is returned.
func WithRetries(n int) Option { return func(c *Client) { c.retries = n } }

// WithMaxWait sets the longest Retry-After that is waited out. A longer one,
// such as that of a daily quota, is returned as the error it came with.
func WithMaxWait(d time.Duration) Option { return func(c *Client) { c.maxWait = d } }

// Wait describes a pause before a call is tried again.
type Wait struct {
	Cause error // an *api.Error or a *ConnectionError
	For   time.Duration
}

// OnWait calls fn before each pause.
func OnWait(fn func(Wait)) Option { return func(c *Client) { c.onWait = fn } }

// CallOption configures one call.
type CallOption func(*call)

// Header sets a header on the request.
func Header(name, value string) CallOption { return func(c *call) { c.header.Set(name, value) } }

// IfMatch makes a write fail with PRECONDITION_FAILED if the record no longer
// has this ETag. An empty one sets no condition.
func IfMatch(etag string) CallOption { return optionalHeader("If-Match", etag) }

// IfNoneMatch makes a read return ErrNotModified if the reply still has this ETag.
func IfNoneMatch(etag string) CallOption { return optionalHeader("If-None-Match", etag) }

// IdempotencyKey replaces the random key of a POST, so that the call takes
// effect once even across runs of the program.
func IdempotencyKey(key string) CallOption { return optionalHeader(idempotencyHeader, key) }

func optionalHeader(name, value string) CallOption {
	if value == "" {
		return func(*call) {}
	}
	return Header(name, value)
}

// Response is what a reply says besides its body.
type Response struct {
	Status    int
	ETag      string
	RequestID string
	Header    http.Header
}

// Into stores the last reply's status and headers in r, on success or refusal.
func Into(r *Response) CallOption { return func(c *call) { c.response = r } }
