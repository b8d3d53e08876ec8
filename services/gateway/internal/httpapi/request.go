package httpapi

import (
	"bytes"
	"net"
	"net/netip"
	"strings"

	"github.com/gofiber/fiber/v2"

	"github.com/quoin-cms/quoin/internal/apikey"
	quoinv1 "github.com/quoin-cms/quoin/proto/quoin/v1"
	"github.com/quoin-cms/quoin/services/gateway/internal/socket"
)

type (
	bodyKey   struct{}
	parentKey struct{}
)

// header returns a copy of a request header.
func header(c *fiber.Ctx, name string) string { return string(c.Request().Header.Peek(name)) }

// textHeader is header for a value that goes into a protobuf string.
func textHeader(c *fiber.Ctx, name string) string { return strings.ToValidUTF8(header(c, name), "?") }

func hasBody(c *fiber.Ctx) bool {
	const chunked = -1
	length := c.Request().Header.ContentLength()
	return length > 0 || length == chunked
}

// Body returns the request's body as a stream of any length: the caller bounds it.
func Body(c *fiber.Ctx) *socket.Body {
	body, ok := c.Locals(bodyKey{}).(*socket.Body)
	if !ok {
		length := 0
		if hasBody(c) {
			length = c.Request().Header.ContentLength()
		}
		body = socket.NewBody(c.Context().Conn(), c.Context().RequestBodyStream(), length)
		c.Locals(bodyKey{}, body)
	}
	return body
}

func peer(c *fiber.Ctx) netip.Addr {
	address, _ := c.Context().RemoteAddr().(*net.TCPAddr)
	return address.AddrPort().Addr().Unmap()
}

// ClientIP returns the caller's address, as trusted proxies report it.
func (s *Server) ClientIP(c *fiber.Ctx) string {
	if parent, ok := c.Locals(parentKey{}).(parentRequest); ok {
		return parent.clientIP
	}
	var forwarded string
	if len(s.proxies) > 0 {
		forwarded = string(bytes.Join(c.Request().Header.PeekAll(fiber.HeaderXForwardedFor), []byte(",")))
	}
	return s.proxies.Client(peer(c), forwarded).String()
}

// PublicURL returns the scheme and host that links start with.
func (s *Server) PublicURL(c *fiber.Ctx) string {
	if s.publicURL != "" {
		return s.publicURL
	}
	if parent, ok := c.Locals(parentKey{}).(parentRequest); ok {
		return parent.publicURL
	}
	scheme := "http://"
	if c.Context().IsTLS() || s.proxies.Trusts(peer(c)) && c.Get(fiber.HeaderXForwardedProto) == "https" {
		scheme = "https://"
	}
	return scheme + strings.ToValidUTF8(string(c.Request().URI().Host()), "")
}

func readCredential(c *fiber.Ctx) *quoinv1.Credential {
	text := strings.TrimSpace(c.Get("X-Api-Key"))
	if scheme, token, _ := strings.Cut(c.Get(fiber.HeaderAuthorization), " "); strings.EqualFold(scheme, "Bearer") && strings.TrimSpace(token) != "" {
		text = strings.TrimSpace(token)
	}
	switch {
	case text == "":
		return &quoinv1.Credential{Missing: true}
	case strings.HasPrefix(text, "eyJ") && strings.Count(text, ".") == 2:
		return &quoinv1.Credential{Jwt: strings.ToValidUTF8(strings.Clone(text), "?")}
	default:
		return &quoinv1.Credential{Digest: apikey.Digest(text), KeyEnvironment: apikey.Environment(text)}
	}
}

func missingKeyMessage(c *fiber.Ctx) string {
	const how = "Send it in the header Authorization: Bearer <key>, or X-Api-Key: <key>."
	for name, value := range c.Request().URI().QueryArgs().All() {
		if lower := bytes.ToLower(name); bytes.HasSuffix(lower, []byte("key")) || bytes.HasSuffix(lower, []byte("token")) || apikey.Environment(string(value)) != "" {
			return "A key in the query string is never used, as URLs end up in logs. " + how
		}
	}
	return "This needs an API key. " + how
}
