package sender

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/net/http/httpguts"
	"golang.org/x/net/idna"

	"github.com/quoin-cms/quoin/internal/netguard"
)

// Each check here returns the reason a value is unusable, or "". A reason reads
// on from the field's name.

// hostNames maps a name as the transport does, but lets in the underscores that
// container names have.
var hostNames = idna.New(idna.MapForLookup(), idna.StrictDomainName(false), idna.CheckHyphens(false), idna.VerifyDNSLength(true))

// CheckURL judges a URL as far as can be done without looking up its host.
func (s *Sender) CheckURL(text string) string {
	const example = "https://example.com/hooks"
	if strings.ContainsFunc(text, unicode.IsSpace) {
		return "must not contain spaces or line breaks: write a space as %20"
	}
	u, err := url.Parse(text)
	switch {
	case err != nil || u.Scheme == "" || u.Hostname() == "":
		return "must be a whole URL, like " + example
	case !s.allowsScheme(u.Scheme) && u.Scheme == "http":
		return "must use https; plain HTTP needs a server started with --allow-private-webhooks"
	case !s.allowsScheme(u.Scheme):
		return "must use https, like " + example
	case u.User != nil:
		return "must not hold a user name or password: put an Authorization header in headers, where it is stored encrypted"
	}
	if port, err := strconv.ParseUint(u.Port(), 10, 16); u.Port() != "" && (err != nil || port == 0) {
		return "must have a port from 1 to 65535"
	}
	return s.checkHost(u.Hostname())
}

func (s *Sender) checkHost(host string) string {
	if !strings.Contains(host, ":") {
		var err error
		if host, err = hostNames.ToASCII(strings.TrimSuffix(host, ".")); err != nil || strings.Trim(host, "abcdefghijklmnopqrstuvwxyz0123456789-_.") != "" {
			return "must have a valid host name"
		}
	}
	err := s.guard.CheckHost(host)
	if refused, ok := errors.AsType[*netguard.RefusedError](err); ok {
		return fmt.Sprintf("must reach a public address, but %v; only the operator can allow it", refused)
	}
	if err != nil {
		return "must have a host name, or an address written in the usual form"
	}
	return ""
}

func (s *Sender) allowsScheme(scheme string) bool {
	return scheme == "https" || scheme == "http" && s.guard.AllowPrivate
}

// Host returns the part of a webhook's URL that is safe to log and show: a path
// or a query may hold a token.
func Host(text string) string {
	u, err := url.Parse(text)
	if err != nil {
		return ""
	}
	return u.Host
}

var (
	ownHeaders  = strings.Fields("host content-type content-length content-encoding transfer-encoding connection keep-alive upgrade te trailer expect")
	ownPrefixes = []string{"x-velocms-", "webhook-", "proxy-"}
)

// CheckHeader judges a custom header.
func CheckHeader(name, value string) string {
	const longestName = 100
	lower := strings.ToLower(name)
	switch {
	case !httpguts.ValidHeaderFieldName(name) || len(name) > longestName:
		return fmt.Sprintf("is not a valid header name: use up to %d letters, digits and hyphens", longestName)
	case slices.Contains(ownHeaders, lower) || slices.ContainsFunc(ownPrefixes, func(p string) bool { return strings.HasPrefix(lower, p) }):
		return "is reserved for Quoin's own use: choose another name"
	case strings.TrimSpace(value) == "":
		return "must have a value; to remove a header, send headers without it"
	case !httpguts.ValidHeaderFieldValue(value):
		return "must not contain line breaks or other control characters"
	}
	return ""
}
