package archive

import (
	"archive/tar"
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/gabriel-vasile/mimetype"
	"github.com/klauspost/compress/gzip"

	"github.com/quoin-cms/quoin/internal/input"
)

// Visitor is given what an archive holds, before all of it is known to be sound.
type Visitor struct {
	// Record gets one JSON object, which is valid only during the call.
	Record func(kind string, record []byte) error
	File   func(mediaID string, content io.Reader) error
}

// Compressed reports whether the archive that r is about to give is gzipped.
// Some browsers unpack that layer as they download.
func Compressed(r *bufio.Reader) bool {
	magic, _ := r.Peek(2) // a source that has failed will fail again
	return bytes.Equal(magic, []byte{0x1f, 0x8b})
}

// Read reads an archive to its end, if it unpacks to at most limit bytes. Its
// members may come in any order, so one that was unpacked and packed again reads
// the same. An error of r's or the visitor's is returned as it is.
func Read(r io.Reader, limit int64, visit Visitor) (Manifest, Counts, error) {
	source := &watched{source: r}
	a := reading{visit: visit, found: Counts{}, limit: limit}
	err := a.read(bufio.NewReader(source))
	_, isFault := errors.AsType[Fault](err)
	switch {
	case source.err != nil:
		err = source.err
	case err == nil:
		err = a.checkComplete()
	case !isFault && !a.visitorFailed:
		err = damaged(err)
	}
	return a.manifest, a.found, err
}

type reading struct {
	visit           Visitor
	limit, unpacked int64
	manifest        Manifest
	stated, found   Counts
	line            []byte
	visitorFailed   bool
}

func (a *reading) read(source *bufio.Reader) error {
	if Compressed(source) {
		unpacked, err := gzip.NewReader(source)
		if err != nil {
			return err
		}
		source = bufio.NewReader(unpacked)
	}
	const magicAt = 257
	if head, err := source.Peek(1024); !bytes.HasPrefix(head[min(magicAt, len(head)):], []byte("ustar")) {
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if len(head) == 0 {
			return Fault("is empty")
		}
		return faultf("is not a Quoin backup, which is a .tar.gz file: it looks like %s", mimetype.Detect(head))
	}

	bounded := &io.LimitedReader{R: source, N: a.limit}
	err := a.members(tar.NewReader(bounded))
	if err == nil {
		_, err = io.Copy(io.Discard, bounded) // gzip's checksum comes last
	}
	if bounded.N == 0 {
		return a.tooLarge()
	}
	return err
}

func (a *reading) tooLarge() error {
	return faultf("unpacks to more than the limit of %d bytes", a.limit)
}

func (a *reading) members(members *tar.Reader) error {
	for {
		header, err := members.Next()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		// A sparse member unpacks to more than it takes in the stream.
		if header.Size > a.limit-a.unpacked {
			return a.tooLarge()
		}
		a.unpacked += header.Size
		if err := a.member(header, members); err != nil {
			return err
		}
	}
}

func (a *reading) member(header *tar.Header, content io.Reader) error {
	name := strings.TrimPrefix(header.Name, "./")
	folder, base, _ := strings.Cut(name, "/")
	switch leaf := path.Base(name); {
	case header.Typeflag == tar.TypeDir, header.Typeflag == tar.TypeXGlobalHeader, strings.HasPrefix(leaf, "._"), leaf == ".DS_Store":
		return nil // what packing a folder by hand adds
	case header.Typeflag != tar.TypeReg:
		return faultf("holds %q, which is not a plain file", input.Excerpt(name))
	case name == manifestName:
		return a.readManifest(content)
	case name == countsName:
		return readJSON(content, name, &a.stated)
	case folder == Files && isName(base) && header.Size > 0:
		a.found[Files]++
		file := &watched{source: content}
		err := a.visit.File(base, file)
		a.visitorFailed = err != nil && file.err == nil
		return err
	case slices.Contains(kinds, folder) && isName(strings.TrimSuffix(base, ".jsonl")):
		return a.readRecords(folder, name, content)
	default:
		return faultf("holds %q, which is no part of a Quoin backup", input.Excerpt(name))
	}
}

func isName(s string) bool {
	return s != "" && len(s) <= 100 && strings.Trim(s, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-") == ""
}

func (a *reading) readManifest(content io.Reader) error {
	switch err := readJSON(content, manifestName, &a.manifest); {
	case err != nil:
		return err
	case a.manifest.Format != Format || a.manifest.Version < 1 || a.manifest.TakenAt.IsZero():
		return faultf("is not a Quoin backup: its %s is of another kind", manifestName)
	case a.manifest.Version > Version:
		return faultf("has format version %d, and this Quoin reads up to %d: upgrade it first", a.manifest.Version, Version)
	}
	return nil
}

func readJSON[T any](content io.Reader, name string, dst *T) error {
	data, err := io.ReadAll(io.LimitReader(content, 64<<10))
	if err == nil && json.Unmarshal(data, dst) != nil {
		return faultf("has a %s that is not as Quoin writes it", name)
	}
	return err
}

func (a *reading) readRecords(kind, name string, content io.Reader) error {
	if a.line == nil {
		a.line = make([]byte, 64<<10)
	}
	source := &watched{source: content}
	lines := bufio.NewScanner(source)
	lines.Buffer(a.line, maxRecord)
	for n := 1; lines.Scan() && source.err == nil; n++ {
		record := bytes.TrimSpace(lines.Bytes())
		if len(record) == 0 {
			continue
		}
		if record[0] != '{' || !json.Valid(record) {
			return faultf("is damaged: line %d of %s is not a JSON object", n, name)
		}
		a.found[kind]++
		if err := a.visit.Record(kind, record); err != nil {
			a.visitorFailed = true
			return err
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return faultf("has a record in %s that is larger than the limit of %d bytes", name, maxRecord)
	}
	return lines.Err()
}

func (a *reading) checkComplete() error {
	switch {
	case a.manifest.Format == "":
		return faultf("is not a Quoin backup: it has no %s", manifestName)
	case a.stated == nil:
		return faultf("is cut short: it has no %s. Download it again", countsName)
	case a.found[Files] != a.found["media"]:
		return faultf("has %d media records and %d files", a.found["media"], a.found[Files])
	}
	for _, kind := range kinds {
		if a.stated[kind] != a.found[kind] {
			return faultf("is incomplete: %s gives %d %s, and it holds %d", countsName, a.stated[kind], kind, a.found[kind])
		}
	}
	return nil
}

func damaged(err error) Fault {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return "is cut short. Download it again"
	}
	return faultf("is damaged (%v). Download it again", err)
}

// watched remembers that its source failed, whatever a decoder makes of that.
type watched struct {
	source io.Reader
	err    error
}

func (w *watched) Read(p []byte) (int, error) {
	n, err := w.source.Read(p)
	if err != nil && err != io.EOF {
		w.err = err
	}
	return n, err
}
