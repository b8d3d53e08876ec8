package blackbox_test

import (
	"bytes"
	"image/png"
	"mime"
	"net/http"
	"strings"
	"testing"

	"github.com/quoin-cms/quoin/pkg/api"
	"github.com/quoin-cms/quoin/test/harness"
)

func TestAFileIsServedWithoutAKeyInRangesAndCanBeCached(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	url := uploaded(s.API, "digits.txt", []byte("0123456789")).URL

	whole := s.Anonymous.Fetch(url).Want(http.StatusOK)
	etag := whole.Header.Get("ETag")
	if string(whole.Body) != "0123456789" || whole.Header.Get("Accept-Ranges") != "bytes" || !strings.Contains(whole.Header.Get("Cache-Control"), "immutable") {
		t.Errorf("got %v %s", whole.Header, whole)
	}
	if head := s.Anonymous.Do(harness.Request{Method: http.MethodHead, Path: url}).Want(http.StatusOK); head.Header.Get("Content-Length") != "10" {
		t.Errorf("HEAD gives %v", head.Header)
	}
	s.Anonymous.WithHeader("If-None-Match", `"other", W/`+etag).Fetch(url).Want(http.StatusNotModified)
	s.Anonymous.WithHeader("If-Modified-Since", whole.Header.Get("Last-Modified")).Fetch(url).Want(http.StatusNotModified)

	middle := s.Anonymous.WithHeader("Range", "bytes=2-4")
	if part := middle.WithHeader("If-Range", etag).Fetch(url).Want(http.StatusPartialContent); string(part.Body) != "234" || part.Header.Get("Content-Range") != "bytes 2-4/10" {
		t.Errorf("got %v %s", part.Header, part)
	}
	middle.WithHeader("If-Range", `"older"`).Fetch(url).Want(http.StatusOK)
	if outside := s.Anonymous.WithHeader("Range", "bytes=10-").Fetch(url).Want(http.StatusRequestedRangeNotSatisfiable); outside.Header.Get("Content-Range") != "bytes */10" {
		t.Errorf("got %v", outside.Header)
	}
}

func TestANonASCIIFileNameSurvivesInJSONAndInTheDownloadHeader(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	for _, name := range []string{"写真 1.png", `50% "off"; #1?.png`} {
		file := uploaded(s.API, name, harness.PNG(1, 1))
		_, params, err := mime.ParseMediaType(s.Anonymous.Fetch(file.URL).Want(http.StatusOK).Header.Get("Content-Disposition"))
		if file.Filename != name || params["filename"] != name {
			t.Errorf("%q became %q in JSON and %q in the header (%v)", name, file.Filename, params["filename"], err)
		}
	}
}

func TestNoUploadCanRunScriptEvenWhenNamedPNG(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	for content, want := range map[string]struct{ stored, served string }{
		`<svg xmlns="http://www.w3.org/2000/svg" onload="alert(1)"/>`:        {"image/svg+xml", "image/svg+xml"},
		`<!DOCTYPE html><script>alert(1)</script>`:                           {"text/html", "application/octet-stream"},
		`<?xml version="1.0"?><x:script xmlns:x="urn:x">alert(1)</x:script>`: {"text/xml", "application/octet-stream"},
		"#!/usr/bin/env node\nalert(1)":                                      {"text/javascript", "application/octet-stream"},
	} {
		file := uploaded(s.API, "innocent.png", []byte(content))
		header := s.Anonymous.Fetch(file.URL).Want(http.StatusOK).Header
		if file.MimeType != want.stored || header.Get("Content-Type") != want.served || header.Get("X-Content-Type-Options") != "nosniff" ||
			!strings.HasPrefix(header.Get("Content-Security-Policy"), "sandbox;") || !strings.HasPrefix(header.Get("Content-Disposition"), "attachment") {
			t.Errorf("%s is stored as %s and served with %v", content, file.MimeType, header)
		}
	}
}

func TestAnImageIsResizedToAFixedWidthAndNeverEnlarged(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	content := harness.PNG(640, 200)
	file := uploaded(s.API, "wide.png", content)

	first, second := s.Anonymous.Fetch(file.URL+"?w=320").Want(http.StatusOK), s.Anonymous.Fetch(file.URL+"?w=320").Want(http.StatusOK)
	if size, err := png.DecodeConfig(bytes.NewReader(first.Body)); err != nil || size.Width != 320 || size.Height != 100 || !bytes.Equal(first.Body, second.Body) {
		t.Errorf("got %+v, %v", size, err)
	}
	larger := s.Anonymous.Fetch(file.URL + "?w=800").Want(http.StatusOK)
	if !bytes.Equal(larger.Body, content) || larger.Header.Get("ETag") == first.Header.Get("ETag") {
		t.Errorf("a wider w gives %d bytes with %v", len(larger.Body), larger.Header)
	}
	if refusal := s.Anonymous.Fetch(file.URL + "?w=333").WantInvalid("w"); !strings.Contains(refusal.Message, "160, 320") {
		t.Errorf("got %+v", refusal)
	}
	s.Anonymous.Fetch(uploaded(s.API, "a.txt", []byte("text")).URL + "?w=320").WantInvalid("w")

	damaged := content[:len(content)/2]
	if served := s.Anonymous.Fetch(uploaded(s.API, "cut.png", damaged).URL + "?w=320").Want(http.StatusOK); !bytes.Equal(served.Body, damaged) {
		t.Errorf("a damaged image is served as %d other bytes", len(served.Body))
	}

	s.API.Delete("/media/" + file.ID).Want(http.StatusNoContent)
	s.Anonymous.Fetch(file.URL+"?w=320").WantError(http.StatusNotFound, api.CodeNotFound)
	awaitBlobs(t, s, 2)
}

func TestAnImageWithTooManyPixelsIsStoredButNotResized(t *testing.T) {
	t.Parallel()
	s := harness.NewSite(t)
	file := uploaded(s.API, "vast.gif", []byte("GIF89a\xff\xff\xff\xff\x00\x00\x00;"))
	if refusal := s.Anonymous.Fetch(file.URL + "?w=320").WantInvalid("w"); *file.Width != 65535 || refusal.Details.Limit != 25_000_000 {
		t.Errorf("got %+v for %+v", refusal, file)
	}
	s.Anonymous.Fetch(file.URL).Want(http.StatusOK)
}
