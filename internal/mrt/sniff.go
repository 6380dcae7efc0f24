package mrt

import (
	"bytes"
	"fmt"
	"io"
	"unicode"
	"unicode/utf8"
)

// sniffLimit is how far into the input its first record may start.
const sniffLimit = 256 << 10

// sniff returns ErrNotMRT unless the input starts with a record, or with damage
// that records follow.
func (f *framer) sniff() error {
	if f.have(headerSize) {
		if h := parseHeader(f.rest()); f.plausible(h, 0) {
			f.time = h.time
			return nil
		}
	} else {
		cleanEnd := f.err == io.EOF //nolint:errorlint // only a bare EOF is a clean end
		if len(f.rest()) == 0 || !cleanEnd || !isText(f.rest()) {
			return nil // the input is empty, or was cut within the first header
		}
	}

	const sample = 256
	f.have(sample)
	head := f.rest()[:min(sample, len(f.rest()))]
	description := describe(head)
	if description == "" {
		if _, found := f.findRecord(0, sniffLimit, 0); found {
			return nil
		}
		description = fmt.Sprintf("binary data of another kind, starting % x", head[:min(8, len(head))])
	}
	if err := f.ctx.Err(); err != nil {
		return err
	}
	return fmt.Errorf("%w: it looks like %s", ErrNotMRT, description)
}

var signatures = []struct{ magic, name string }{
	{"\x1f\x8b", "gzip data, perhaps compressed twice"},
	{"BZh", "bzip2 data, perhaps compressed twice"},
	{"\x28\xb5\x2f\xfd", "zstd data, perhaps compressed twice"},
	{"\xfd7zXZ", "xz data, perhaps compressed twice"},
	{"PK\x03\x04", "a zip archive"},
	{"\xd4\xc3\xb2\xa1", "a packet capture"},
	{"\xa1\xb2\xc3\xd4", "a packet capture"},
	{"\x0a\x0d\x0d\x0a", "a packet capture"},
	{"\xff\xfe", "UTF-16 text"},
	{"\xfe\xff", "UTF-16 text"},
}

// describe names the kind of file that starts with head, if it can.
func describe(head []byte) string {
	for _, s := range signatures {
		if bytes.HasPrefix(head, []byte(s.magic)) {
			return s.name
		}
	}
	head = bytes.TrimPrefix(head, []byte("\ufeff"))
	if !isText(head) {
		return ""
	}
	text := bytes.TrimSpace(head)
	kind := "text"
	switch {
	case bytes.HasPrefix(text, []byte("<?xml")):
		kind = "XML, perhaps an error page"
	case bytes.HasPrefix(text, []byte("<")):
		kind = "HTML, perhaps an error page"
	case bytes.HasPrefix(text, []byte("{")), bytes.HasPrefix(text, []byte("[")):
		kind = "JSON"
	}
	return fmt.Sprintf("%s, starting %.60q", kind, text)
}

// isText reports whether b is printable UTF-8. Its last character may be cut short.
func isText(b []byte) bool {
	for utf8.FullRune(b) {
		r, size := utf8.DecodeRune(b)
		if r == utf8.RuneError || (unicode.IsControl(r) && !unicode.IsSpace(r)) {
			return false
		}
		b = b[size:]
	}
	return true
}
