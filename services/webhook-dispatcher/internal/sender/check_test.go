package sender

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"go.opentelemetry.io/otel/trace/noop"
)

func TestCheckURL(t *testing.T) {
	s := New(Config{}, noop.Tracer{})
	for url, words := range map[string]string{
		"https://example.com":                "",
		"HTTPS://Example.com.:8443/a?b=c":    "",
		"https://bücher.example/hooks":       "",
		"https://my_app.example/":            "",
		"https://[2606:4700::1111]/":         "",
		"example.com/hooks":                  "whole URL",
		"https:///hooks":                     "whole URL",
		"https://example.com/%zz":            "whole URL",
		"http://example.com":                 "--allow-private-webhooks",
		"ftp://example.com":                  "must use https",
		"https://a:b@example.com":            "password",
		"https://example.com/a b":            "spaces",
		"https://example.com:0/":             "port",
		"https://example.com:70000/":         "port",
		"https://example..com/":              "valid host name",
		"https://<b>.example/":               "valid host name",
		"https://localhost/":                 "loopback",
		"https://１２７.0.0.1/":                 "loopback",
		"https://127.0.0.1./":                "loopback",
		"https://[::ffff:10.0.0.1]/":         "private",
		"https://[fe80::1%25eth0]/":          "link-local",
		"https://2130706433/":                "usual form",
		"https://" + strings.Repeat("a", 70): "valid host name",
	} {
		if got := s.CheckURL(url); !strings.Contains(got, words) || (got == "") != (words == "") {
			t.Errorf("%s: got %q, want %q", url, got, words)
		}
	}
}

func TestCheckHeader(t *testing.T) {
	for _, c := range [][3]string{
		{"Authorization", "Bearer é", ""},
		{"User-Agent", "ours", ""},
		{"", "x", "valid header name"},
		{"X Token", "x", "valid header name"},
		{"HOST", "x", "reserved"},
		{"X-VeloCMS-Signature", "x", "reserved"},
		{"Webhook-Id", "x", "reserved"},
		{"X-Token", " ", "must have a value"},
		{"X-Token", "a\r\nX-Other: b", "line breaks"},
	} {
		if got := CheckHeader(c[0], c[1]); !strings.Contains(got, c[2]) || (got == "") != (c[2] == "") {
			t.Errorf("%q: %q: got %q, want %q", c[0], c[1], got, c[2])
		}
	}
}

func TestRetryAfter(t *testing.T) {
	now := time.Unix(1800000000, 0).UTC()
	for value, want := range map[string]time.Duration{
		"120": 2 * time.Minute, "": 0, "-5": 0, "soon": 0,
		"99999999999999999999999":                   (1<<32 - 1) * time.Second,
		now.Add(time.Hour).Format(http.TimeFormat):  time.Hour,
		now.Add(-time.Hour).Format(http.TimeFormat): 0,
	} {
		if got := retryAfter(value, now); got != want {
			t.Errorf("%q: got %s, want %s", value, got, want)
		}
	}
}
