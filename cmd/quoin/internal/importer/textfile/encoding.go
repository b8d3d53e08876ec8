package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var (
	utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	utf16BE = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	// The mark of UTF-32LE starts with that of UTF-16LE, so it comes first.
	marks = []struct {
		mark     string
		encoding encoding.Encoding
	}{
		{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
		{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
		{"\xff\xfe", utf16LE}, {"\xfe\xff", utf16BE}, {"\xef\xbb\xbf", nil},
	}
	declaration = regexp.MustCompile(`^\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]+)["']`)
)

// detect settles the encoding, where nil means UTF-8. It trusts, in order: a
// byte-order mark, the user, the bytes, and an XML declaration, which editors
// leave as it was when they convert a file.
func (f *File) detect(charset string) error {
	head := make([]byte, 4096)
	n, err := f.data.ReadAt(head, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return fmt.Errorf("cannot read %s: %w", f.Name, err)
	}
	head = head[:n]
	if f.encoding, err = named(charset); err != nil {
		return fmt.Errorf("--encoding: %w", err)
	}
	for _, m := range marks {
		if bytes.HasPrefix(head, []byte(m.mark)) {
			f.start, f.encoding = int64(len(m.mark)), m.encoding
			return f.inspect()
		}
	}
	if f.encoding == nil {
		f.encoding = unmarkedUTF16(head)
	}
	if kind := binaryKind(head); kind != "" && f.encoding == nil {
		return fmt.Errorf("%s looks like %s", f.Name, kind)
	}
	if err := f.inspect(); err != nil || charset != "" || f.encoding != nil {
		return err
	}
	declared := declaration.FindSubmatch(head)
	if declared == nil || f.survey.mostlyUTF8() || bytes.HasPrefix(bytes.ToLower(declared[1]), []byte("utf")) {
		return nil
	}
	if f.encoding, err = named(string(declared[1])); err != nil {
		return fmt.Errorf("%s declares its encoding, but %w", f.Name, err)
	}
	return f.inspect()
}

func named(charset string) (encoding.Encoding, error) {
	if charset == "" {
		return nil, nil
	}
	for _, name := range []string{charset, strings.ReplaceAll(charset, "-", "")} {
		if found, err := htmlindex.Get(name); err == nil && found == unicode.UTF8 {
			return nil, nil
		} else if err == nil && found != encoding.Replacement {
			return found, nil
		}
	}
	return nil, fmt.Errorf("%q is not a known encoding: try a name like utf-8, windows-1252 or shift_jis", charset)
}

// unmarkedUTF16 recognises UTF-16 by its ASCII characters, of which every other byte is zero.
func unmarkedUTF16(head []byte) encoding.Encoding {
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch many := len(head) / 5; {
	case zeros[1] > many && zeros[0] <= zeros[1]/20:
		return utf16LE
	case zeros[0] > many && zeros[1] <= zeros[0]/20:
		return utf16BE
	}
	return nil
}

// CheckEncoding refuses a file whose code page cannot be told, for formats in
// which a wrong guess would garble what is imported.
func (f *File) CheckEncoding() error {
	if s := f.survey; s.stray == 0 || s.mostlyUTF8() || s.western() {
		return nil
	}
	return fmt.Errorf("%s is not UTF-8 (see line %d) and does not say what it is: name its encoding, like --encoding windows-1251 or --encoding shift_jis",
		f.Name, f.survey.firstStray)
}

// Warnings says what was guessed or removed to make the text clean.
func (f *File) Warnings() []string {
	var warnings []string
	if s := f.survey; s.stray > 0 {
		warnings = append(warnings, fmt.Sprintf("Bytes that are not UTF-8 (%d, first on line %d) were read as Windows-1252. If that is wrong, import again with --encoding.", s.stray, s.firstStray))
	}
	if s := f.survey; s.controls > 0 {
		warnings = append(warnings, fmt.Sprintf("Control characters (%d, first on line %d) were removed.", s.controls, s.firstControl))
	}
	return warnings
}
