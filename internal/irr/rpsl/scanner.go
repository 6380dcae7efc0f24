// Package rpsl reads routing registry objects (RFC 2622, RFC 4012) as
// registries really write them.
package rpsl

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
)

// MaxObjectSize is over ten times the largest real object, an aut-num of 1 MB.
const MaxObjectSize = 16 << 20

// Scanner splits UTF-8 text into paragraphs, each of which should be an object.
type Scanner struct {
	// OnRemark, if set, is given each line that starts with % between
	// paragraphs, before the paragraph after it is returned. If it returns
	// false, the scan ends.
	OnRemark func(line string) bool

	lines        *bufio.Scanner
	lineEnd      byte   // LF or CR; 0 until the first line has ended
	lookahead    []byte // the next paragraph's first line, if it has been read
	text         []byte
	lineNumber   int // of the latest line
	firstLine    int // of the current paragraph
	unterminated bool
	err          error
}

// NewScanner returns a scanner of r.
func NewScanner(r io.Reader) *Scanner {
	s := &Scanner{lines: bufio.NewScanner(r)}
	s.lines.Buffer(make([]byte, 64<<10), MaxObjectSize)
	s.lines.Split(s.splitLine)
	return s
}

// splitLine ends lines at LF, or at CR in a file whose first line ends so.
func (s *Scanner) splitLine(data []byte, atEOF bool) (int, []byte, error) {
	if s.lineEnd == 0 {
		s.lineEnd = detectLineEnd(data, atEOF)
	}
	if s.lineEnd != 0 {
		if end := bytes.IndexByte(data, s.lineEnd); end >= 0 {
			return end + 1, data[:end], nil
		}
	}
	if atEOF && len(data) > 0 {
		s.unterminated = true
		return len(data), data, nil
	}
	return 0, nil, nil
}

// detectLineEnd returns the byte that ends the first line, or 0 if it cannot tell yet.
func detectLineEnd(data []byte, atEOF bool) byte {
	i := bytes.IndexAny(data, "\r\n")
	if i < 0 {
		return 0
	}
	afterCRs := bytes.TrimLeft(data[i:], "\r")
	switch {
	case len(afterCRs) > 0 && afterCRs[0] == '\n':
		return '\n'
	case len(afterCRs) > 0 || atEOF:
		return '\r'
	}
	return 0
}

// Scan moves to the next paragraph. An empty line ends a paragraph, and so does a
// line that can only begin an object. A line of spaces continues an attribute.
func (s *Scanner) Scan() bool {
	s.text = append(s.text[:0], s.lookahead...)
	s.lookahead = s.lookahead[:0]
	s.firstLine = s.lineNumber
	size := len(s.text) // of the paragraph, without lines of spaces at its end
	hasSource := false

	for s.lines.Scan() && s.lines.Err() == nil {
		s.lineNumber++
		line := cleanLine(s.lines.Bytes())
		blank := len(bytes.TrimSpace(line)) == 0
		switch {
		case blank && size == 0:
			// Blank lines before a paragraph are skipped.
		case len(line) == 0:
			s.text = s.text[:size]
			return true
		case line[0] == '%' && size == 0 && s.OnRemark != nil:
			if !s.OnRemark(string(line)) {
				return false
			}
		case line[0] == '%', line[0] == '#':
			// Comments are skipped.
		case size > 0 && s.beginsNextObject(line, hasSource):
			// The empty line between two objects is missing, or has spaces in it.
			s.text = s.text[:size]
			s.lookahead = append(s.lookahead, line...)
			s.lookahead = append(s.lookahead, '\n')
			return true
		case len(s.text)+len(line) > MaxObjectSize:
			s.err = fmt.Errorf("line %d: the object is larger than %d bytes", s.firstLine, MaxObjectSize)
			return false
		default:
			if size == 0 {
				s.firstLine = s.lineNumber
			}
			hasSource = hasSource || strings.EqualFold(string(attributeName(line)), "source")
			s.text = append(s.text, line...)
			s.text = append(s.text, '\n')
			if !blank {
				size = len(s.text)
			}
		}
	}

	s.err = s.lines.Err()
	if errors.Is(s.err, bufio.ErrTooLong) {
		s.err = fmt.Errorf("line %d is longer than %d bytes", s.lineNumber+1, MaxObjectSize)
	}
	s.text = s.text[:size]
	return size > 0 && s.err == nil
}

// cleanLine drops CRs, NULs, DOS's end-of-file mark, and the byte-order mark
// that is left where two files were concatenated.
func cleanLine(line []byte) []byte {
	line = bytes.TrimRight(line, "\r\x1a")
	line = bytes.TrimPrefix(line, []byte("\uFEFF"))
	for _, c := range []byte{'\r', 0} {
		if bytes.IndexByte(line, c) >= 0 {
			line = bytes.ReplaceAll(line, []byte{c}, nil)
		}
	}
	return line
}

// beginsNextObject reports whether line cannot belong to the current paragraph.
func (s *Scanner) beginsNextObject(line []byte, hasSource bool) bool {
	name := strings.ToLower(string(attributeName(line)))
	if !hasSource && !IsClass(name) {
		return false
	}
	class := strings.ToLower(string(attributeName(s.text)))
	if name == "aut-num" && (class == "inetnum" || class == "inet6num") {
		return hasSource // Some registries give an address block's AS in this attribute.
	}
	return IsClass(name) || (name != "" && name == class)
}

// attributeName returns what comes before the first colon, or nothing if there is none.
func attributeName(text []byte) []byte {
	name, _, found := bytes.Cut(text, []byte(":"))
	if !found {
		return nil
	}
	return bytes.TrimRight(name, " \t")
}

// Text returns the paragraph, with a newline after each line.
func (s *Scanner) Text() string { return string(s.text) }

// Line returns the number of the paragraph's first line.
func (s *Scanner) Line() int { return s.firstLine }

// Unterminated reports whether the input ended in mid-line.
func (s *Scanner) Unterminated() bool { return s.unterminated }

// Err returns why scanning stopped early, if it did.
func (s *Scanner) Err() error { return s.err }
