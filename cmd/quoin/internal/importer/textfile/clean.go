package textfile

import (
	"fmt"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/transform"
)

// unwanted reports whether r is a character that XML forbids and no text needs.
func unwanted(r rune) bool {
	return r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == 0xFFFE || r == 0xFFFF
}

// cleaner drops unwanted characters, and reads a byte that is not UTF-8 as
// Windows-1252, which is what such a byte nearly always is.
type cleaner struct{ transform.NopResetter }

func (cleaner) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for read < len(src) {
		if len(dst)-written < utf8.UTFMax {
			return written, read, transform.ErrShortDst
		}
		if b := src[read]; b >= ' ' && b < utf8.RuneSelf {
			dst[written] = b
			written, read = written+1, read+1
			continue
		}
		if !atEOF && !utf8.FullRune(src[read:]) {
			return written, read, transform.ErrShortSrc
		}
		r, size := utf8.DecodeRune(src[read:])
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(src[read])
		}
		if read += size; !unwanted(r) {
			written += utf8.EncodeRune(dst[written:], r)
		}
	}
	return written, read, nil
}

// survey counts what cleaner would have to mend. As a transformer it writes nothing.
type survey struct {
	transform.NopResetter
	newlines               int
	multibyte              int // characters that are well-formed UTF-8, beyond ASCII
	stray, firstStray      int // bytes that are not, and the line of the first
	clustered, lastStray   int // stray bytes close behind another; the offset of the last
	controls, firstControl int
	offset                 int
}

func (f *File) inspect() error {
	f.survey = survey{}
	if _, err := io.Copy(io.Discard, transform.NewReader(f.decoded(nil), &f.survey)); err != nil {
		return fmt.Errorf("cannot read %s: %w", f.Name, err)
	}
	return nil
}

func (s *survey) Transform(_, src []byte, atEOF bool) (_, read int, err error) {
	defer func() { s.offset += read }()
	for read < len(src) {
		if b := src[read]; b >= ' ' && b < utf8.RuneSelf {
			read++
			continue
		}
		if !atEOF && !utf8.FullRune(src[read:]) {
			return 0, read, transform.ErrShortSrc
		}
		r, size := utf8.DecodeRune(src[read:])
		s.count(r, size, s.offset+read)
		read += size
	}
	return 0, read, nil
}

func (s *survey) count(r rune, size, offset int) {
	switch {
	case r == '\n':
		s.newlines++
	case r == utf8.RuneError && size == 1:
		if s.stray++; s.stray == 1 {
			s.firstStray = s.newlines + 1
		} else if offset == s.lastStray+1 {
			s.clustered++
		}
		s.lastStray = offset
	case unwanted(r):
		if s.controls++; s.controls == 1 {
			s.firstControl = s.newlines + 1
		}
	case size > 1:
		s.multibyte++
	}
}

func (s survey) mostlyUTF8() bool { return s.multibyte > s.stray }

// western reports whether the stray bytes stand alone, as accents do among
// Latin letters. In other scripts they make up whole words.
func (s survey) western() bool { return s.clustered*3 <= s.stray }
