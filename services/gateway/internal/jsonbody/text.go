package jsonbody

import (
	"bytes"
	"encoding/binary"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/quoin-cms/quoin/internal/input"
	"github.com/quoin-cms/quoin/pkg/api"
)

// broken stands in for text that cannot be decoded. It is not valid UTF-8, so
// the service that reads the body refuses it and can name the field.
const broken = 0xFF

// toUTF8 decodes a body by its byte-order mark, else by the zero bytes that
// UTF-16 and UTF-32 put in JSON's first character, else by the declared charset.
func toUTF8(data []byte, charset string) ([]byte, error) {
	if rest, ok := bytes.CutPrefix(data, []byte("\xEF\xBB\xBF")); ok {
		return rest, nil
	}
	if width, order := wideEncoding(data); width > 0 {
		return bytes.TrimPrefix(fromWide(data, width, order), []byte("\uFEFF")), nil
	}
	switch charset = strings.ToLower(charset); {
	case charset == "", charset == "us-ascii", strings.HasPrefix(charset, "utf"):
		return data, nil
	}
	encoding, err := htmlindex.Get(charset)
	if err == nil {
		data, err = encoding.NewDecoder().Bytes(data)
	}
	if err != nil {
		return nil, api.Errorf(api.CodeUnsupportedMediaType, "The charset %q is not one we know. Send the body as UTF-8.", input.Excerpt(charset))
	}
	return bytes.ReplaceAll(data, []byte("\uFFFD"), []byte{broken}), nil
}

func wideEncoding(data []byte) (width int, order binary.ByteOrder) {
	switch {
	case len(data) >= 4 && data[0] == 0 && data[1] == 0:
		return 4, binary.BigEndian
	case len(data) >= 4 && data[2] == 0 && data[3] == 0:
		return 4, binary.LittleEndian
	case len(data) >= 2 && (data[0] == 0 || data[0] == 0xFE && data[1] == 0xFF):
		return 2, binary.BigEndian
	case len(data) >= 2 && (data[1] == 0 || data[0] == 0xFF && data[1] == 0xFE):
		return 2, binary.LittleEndian
	}
	return 0, nil
}

// fromWide is our own because x/text's decoders repair broken text silently.
func fromWide(data []byte, width int, order binary.ByteOrder) []byte {
	next := func() rune {
		unit := data[:width]
		if data = data[width:]; width == 2 {
			return rune(order.Uint16(unit))
		}
		return rune(order.Uint32(unit))
	}
	out := make([]byte, 0, len(data)/width)
	for len(data) >= width {
		r := next()
		if width == 2 && utf16.IsSurrogate(r) && len(data) >= width {
			if pair := utf16.DecodeRune(r, rune(order.Uint16(data))); pair != utf8.RuneError {
				r, data = pair, data[width:]
			}
		}
		if utf8.ValidRune(r) {
			out = utf8.AppendRune(out, r)
		} else {
			out = append(out, broken)
		}
	}
	if len(data) > 0 {
		out = append(out, broken)
	}
	return out
}

// deeperThan reports whether arrays and objects nest more than limit deep.
func deeperThan(data []byte, limit int) bool {
	depth, inString := 0, false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case inString && c == '\\':
			i++
		case c == '"':
			inString = !inString
		case inString:
		case c == '{' || c == '[':
			if depth++; depth > limit {
				return true
			}
		case c == '}' || c == ']':
			depth--
		}
	}
	return false
}
