package storage

import (
	"errors"
	"math"
	"net/http"
	"net/url"
	"strconv"
	"strings"
)

type span struct{ offset, length int64 }

// parseRange returns the status and the bytes that answer a Range header. As
// RFC 9110 allows, one that is malformed or has several ranges gets the whole file.
func parseRange(header string, size int64) (status int, part span) {
	spec, ok := strings.CutPrefix(strings.ToLower(header), "bytes=")
	from, to, dashed := strings.Cut(strings.TrimSpace(spec), "-")
	first, hasFirst := position(from)
	last, hasLast := position(to)
	switch {
	case ok && dashed && from == "" && hasLast:
		first, last = max(size-last, 0), size-1
	case ok && dashed && hasFirst && to == "":
		last = size - 1
	case !ok || !hasFirst || !hasLast || last < first:
		return http.StatusOK, span{0, size}
	}
	if first >= size {
		return http.StatusRequestedRangeNotSatisfiable, span{}
	}
	return http.StatusPartialContent, span{first, min(last, size-1) - first + 1}
}

func position(digits string) (int64, bool) {
	n, err := strconv.ParseUint(digits, 10, 63)
	return int64(min(n, math.MaxInt64)), err == nil || errors.Is(err, strconv.ErrRange)
}

// disposition names a file twice, as RFC 6266 advises: in plain ASCII for old
// clients, and exactly.
func disposition(inline bool, filename string) string {
	kind := "attachment"
	if inline {
		kind = "inline"
	}
	plain := strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' || strings.ContainsRune(`"\%;`, r) {
			return '_'
		}
		return r
	}, filename)
	return kind + `; filename="` + plain + `"; filename*=UTF-8''` + strings.ReplaceAll(url.QueryEscape(filename), "+", "%20")
}
