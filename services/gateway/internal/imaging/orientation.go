package imaging

import (
	"bytes"
	"encoding/binary"

	"golang.org/x/image/math/f64"
)

// orientation is EXIF's number, 1 to 8, for how a photograph's stored pixels are
// turned and mirrored for display. Phones rely on it.
type orientation int

const upright orientation = 1

// orientationOf reads it from the start of a JPEG. Anything else is upright.
func orientationOf(head []byte) orientation {
	const app1, startOfScan = 0xE1, 0xDA
	rest, ok := bytes.CutPrefix(head, []byte{0xFF, 0xD8})
	for ok && len(rest) >= 4 && rest[0] == 0xFF && rest[1] != startOfScan {
		end := min(2+int(binary.BigEndian.Uint16(rest[2:])), len(rest))
		if end < 4 {
			break
		}
		if tiff, exif := bytes.CutPrefix(rest[4:end], []byte("Exif\x00\x00")); exif && rest[1] == app1 {
			return tiffOrientation(tiff)
		}
		rest = rest[end:]
	}
	return upright
}

func tiffOrientation(tiff []byte) orientation {
	const headerSize, entrySize, orientationTag = 8, 12, 0x0112
	if len(tiff) < headerSize {
		return upright
	}
	var order binary.ByteOrder = binary.BigEndian
	if tiff[0] == 'I' {
		order = binary.LittleEndian
	}
	offset := int64(order.Uint32(tiff[4:]))
	if offset+2 > int64(len(tiff)) {
		return upright
	}
	entries := tiff[offset+2:]
	for n := order.Uint16(tiff[offset:]); n > 0 && len(entries) >= entrySize; n, entries = n-1, entries[entrySize:] {
		if value := order.Uint16(entries[8:]); order.Uint16(entries) == orientationTag && value >= 1 && value <= 8 {
			return orientation(value)
		}
	}
	return upright
}

func (o orientation) displayed(width, height int) (int, int) {
	if o >= 5 {
		return height, width
	}
	return width, height
}

// unitSquare maps the stored image onto the displayed one, both of side 1.
func (o orientation) unitSquare() f64.Aff3 {
	return [...]f64.Aff3{
		1: {1, 0, 0, 0, 1, 0}, 2: {-1, 0, 1, 0, 1, 0}, 3: {-1, 0, 1, 0, -1, 1}, 4: {1, 0, 0, 0, -1, 1},
		5: {0, 1, 0, 1, 0, 0}, 6: {0, -1, 1, 1, 0, 0}, 7: {0, -1, 1, -1, 0, 1}, 8: {0, 1, 0, -1, 0, 1},
	}[o]
}
