package entries

import (
	"encoding/json"
	"hash/fnv"
	"slices"
	"strconv"
	"time"

	"github.com/quoin-cms/quoin/pkg/api"
)

// Entries are rendered without reflection, as reading them is the hottest path
// of the API. A test holds the result to api.Entry.

// appendJSON appends the entry as an api.Entry.
func (e *entry) appendJSON(b []byte, withContent bool) []byte {
	fields := summaryFields
	if withContent {
		fields = allFields
	}
	b = e.appendMembers(slices.Grow(b, e.size()), fields)
	if e.Custom != nil {
		return append(append(b, ','), e.Custom[1:]...)
	}
	return append(b, '}')
}

// partialJSON returns the entry's id and the named fields.
func (e *entry) partialJSON(names []string) []byte {
	b := e.appendMembers(nil, slices.DeleteFunc(slices.Clone(allFields), func(f field) bool { return !slices.Contains(names, f.name) }))
	for name, value := range e.values() {
		if slices.Contains(names, name) {
			b = append(appendName(b, name), value...)
		}
	}
	return append(b, '}')
}

func (e *entry) appendMembers(b []byte, fields []field) []byte {
	b = appendString(append(b, `{"id":`...), e.ID)
	for _, f := range fields {
		b = f.render(appendName(b, f.name), e)
	}
	return b
}

// size estimates the length of the entry's JSON.
func (e *entry) size() int {
	const smallFields = 768
	html := len(valueOf(e.ContentHTML))
	return smallFields + html + html/16 + len(e.ContentJSON) + len(e.Custom)
}

// etag differs between any two versions of any two entries, even when one took
// over the other's slug, or a backup has turned the version back.
func (e *entry) etag() string {
	hash := fnv.New64a()
	_, _ = hash.Write(strconv.AppendInt([]byte(e.ID), e.UpdatedAt.UnixMilli(), 10)) // it cannot fail
	return `"` + strconv.FormatInt(e.Version, 10) + "-" + strconv.FormatUint(hash.Sum64(), 36) + `"`
}

// appendName starts a member after another. Field names need no escaping.
func appendName(b []byte, name string) []byte {
	return append(append(append(b, ',', '"'), name...), '"', ':')
}

// appendString appends valid UTF-8 as a JSON string.
func appendString(b []byte, s string) []byte {
	const hex = "0123456789abcdef"
	b = append(b, '"')
	start := 0
	for i := range len(s) {
		c := s[i]
		if c >= ' ' && c != '"' && c != '\\' {
			continue
		}
		b, start = append(b, s[start:i]...), i+1
		switch c {
		case '"', '\\':
			b = append(b, '\\', c)
		case '\n':
			b = append(b, '\\', 'n')
		case '\r':
			b = append(b, '\\', 'r')
		case '\t':
			b = append(b, '\\', 't')
		default:
			b = append(b, '\\', 'u', '0', '0', hex[c>>4], hex[c&0xf])
		}
	}
	return append(append(b, s[start:]...), '"')
}

func appendOptional(b []byte, s *string) []byte {
	if s == nil {
		return append(b, "null"...)
	}
	return appendString(b, *s)
}

func appendStrings(b []byte, list []string) []byte {
	b = append(b, '[')
	for i, s := range list {
		if i > 0 {
			b = append(b, ',')
		}
		b = appendString(b, s)
	}
	return append(b, ']')
}

func appendTime(b []byte, t *time.Time) []byte {
	if t == nil {
		return append(b, "null"...)
	}
	b, _ = api.Time{Time: *t}.AppendText(append(b, '"')) // it cannot fail
	return append(b, '"')
}

func appendRaw(b []byte, raw json.RawMessage) []byte {
	if raw == nil {
		return append(b, "null"...)
	}
	return append(b, raw...)
}

// endList completes a body that starts with listStart and the items.
func endList[T any](b []byte, list api.List[T]) []byte {
	b = append(b, ']')
	b = strconv.AppendInt(appendName(b, "page"), int64(list.Page), 10)
	b = strconv.AppendInt(appendName(b, "per_page"), int64(list.PerPage), 10)
	b = strconv.AppendInt(appendName(b, "total"), int64(list.Total), 10)
	return strconv.AppendInt(appendName(b, "total_pages"), int64(list.TotalPages), 10)
}

const listStart = `{"items":[`
