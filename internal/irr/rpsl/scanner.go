// Package rpsl reads routing registry objects (RFC 2622, RFC 4012) as
// registries really write them.
package rpsl

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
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
	lineEnd      byte
	held         []byte // the next paragraph's first line, if it has been read
	text         []byte
	number       int
	first        int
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
		if i := bytes.IndexAny(data, "\r\n"); i >= 0 {
			if rest := bytes.TrimLeft(data[i:], "\r"); len(rest) > 0 && rest[0] == '\n' {
				s.lineEnd = '\n'
			} else if len(rest) > 0 || atEOF {
				s.lineEnd = '\r'
			}
		}
	}
	if end := bytes.IndexByte(data, s.lineEnd); end >= 0 && s.lineEnd != 0 {
		return end + 1, data[:end], nil
	}
	if s.unterminated = s.unterminated || atEOF && len(data) > 0; atEOF && len(data) > 0 {
		return len(data), data, nil
	}
	return 0, nil, nil
}

// Scan moves to the next paragraph. Only an empty line ends one, since a line of
// spaces continues an attribute, unless what follows can only begin an object.
func (s *Scanner) Scan() bool {
	s.text, s.first = append(s.text[:0], s.held...), s.number
	s.held = s.held[:0]
	size := len(s.text) // without blank lines at the end
	for s.lines.Scan() && s.lines.Err() == nil {
		s.number++
		line := withoutNoise(s.lines.Bytes())
		blank := len(bytes.TrimSpace(line)) == 0
		switch {
		case blank && size == 0:
		case len(line) == 0:
			s.text = s.text[:size]
			return true
		case line[0] == '%' && size == 0 && s.OnRemark != nil:
			if !s.OnRemark(string(line)) {
				return false
			}
		case line[0] == '%', line[0] == '#':
		case size < len(s.text) && beginsObject(line):
			s.text, s.held = s.text[:size], append(append(s.held, line...), '\n')
			return true
		case len(s.text)+len(line) > MaxObjectSize:
			s.err = fmt.Errorf("line %d: the object is larger than %d bytes", s.first, MaxObjectSize)
			return false
		default:
			if size == 0 {
				s.first = s.number
			}
			if s.text = append(append(s.text, line...), '\n'); !blank {
				size = len(s.text)
			}
		}
	}
	if s.err = s.lines.Err(); errors.Is(s.err, bufio.ErrTooLong) {
		s.err = fmt.Errorf("line %d is longer than %d bytes", s.number+1, MaxObjectSize)
	}
	s.text = s.text[:size]
	return size > 0 && s.err == nil
}

// withoutNoise drops CRs, NULs, DOS's end-of-file mark, and the byte-order mark
// of a file that was joined on.
func withoutNoise(line []byte) []byte {
	line = bytes.TrimPrefix(bytes.TrimRight(line, "\r\x1a"), []byte("\uFEFF"))
	for _, c := range []byte{'\r', 0} {
		if bytes.IndexByte(line, c) >= 0 {
			line = bytes.ReplaceAll(line, []byte{c}, nil)
		}
	}
	return line
}

func beginsObject(line []byte) bool {
	name, _, found := bytes.Cut(line, []byte(":"))
	return found && IsClass(string(bytes.ToLower(name)))
}

// Text returns the paragraph, with a newline after each line.
func (s *Scanner) Text() string { return string(s.text) }

// Line returns the number of the paragraph's first line.
func (s *Scanner) Line() int { return s.first }

// Unterminated reports whether the input ended in mid-line.
func (s *Scanner) Unterminated() bool { return s.unterminated }

// Err returns why scanning stopped early, if it did.
func (s *Scanner) Err() error { return s.err }
