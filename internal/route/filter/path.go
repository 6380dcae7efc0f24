package filter

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"regexp/syntax"
	"strconv"
	"sync"

	"monocle/internal/bgp"
)

const maxRegexpLength = 4096

// paths are the as_path patterns. Those that name one AS are tested on the wire
// bytes, and the others on the path's text.
type paths struct {
	hops    []hopPattern
	regexps []pathRegexp
	size    int // of the regexps together
}

var hopShape = regexp.MustCompile(`^([_^])(0|[1-9]\d*)([_$])$`)

func (p *paths) add(pattern string) string {
	if len(pattern) > maxRegexpLength {
		return fmt.Sprintf("a regular expression of at most %d bytes", maxRegexpLength)
	}
	if m := hopShape.FindStringSubmatch(pattern); m != nil {
		if asn, err := strconv.ParseUint(m[2], 10, 32); err == nil {
			p.hops = append(p.hops, hopPattern{uint32(asn), m[1] == "^", m[3] == "$"})
			return ""
		}
	}
	re, err := compilePathRegexp(pattern, maxRegexpSize-p.size)
	if err != nil {
		expected := "a regular expression such as _13335$"
		if cause, ok := errors.AsType[*syntax.Error](err); ok {
			expected += fmt.Sprintf(" (%s)", cause.Code)
		}
		return expected
	}
	p.regexps, p.size = append(p.regexps, re), p.size+re.size
	return ""
}

func (*paths) present(e *bgp.Element) bool {
	_, ok := e.Attrs.Path()
	return ok
}

func (p *paths) anyMatches() test {
	return func(e *bgp.Element) bool {
		path, ok := e.Attrs.Path()
		if !ok {
			return false
		}
		for _, hop := range p.hops {
			if hop.matches(path) {
				return true
			}
		}
		return len(p.regexps) > 0 && p.matchText(path)
	}
}

var textPool = sync.Pool{New: func() any { return new([]byte) }}

func (p *paths) matchText(path bgp.Path) bool {
	text := textPool.Get().(*[]byte)
	defer textPool.Put(text)
	*text = path.AppendText((*text)[:0])
	for _, re := range p.regexps {
		if bytes.Contains(*text, re.required) && re.Match(*text) {
			return true
		}
	}
	return false
}

// hopPattern is _N_, ^N_, _N$ or ^N$.
type hopPattern struct {
	asn         uint32
	first, last bool
}

func (h hopPattern) matches(path bgp.Path) bool {
	atStart, atEnd := true, false
	for segment := range path.Segments() {
		// In the text, a bracket stands between any other segment and the ends.
		bare := segment.Type == bgp.ASSequence
		n := segment.Len()
		atEnd = false
		for i := range n {
			if segment.At(i) != h.asn || h.first && (!atStart || !bare || i > 0) {
				continue
			}
			if !h.last {
				return true
			}
			atEnd = bare && i == n-1
		}
		atStart = false
	}
	return atEnd
}

// pathRegexp is a regular expression and a text that every match contains,
// which rules out most paths far sooner.
type pathRegexp struct {
	*regexp.Regexp
	required []byte
	size     int
}

// boundary is what _ means to a router.
const boundary = `(?:^|$|[ ,{}()\[\]])`

// underscoreOrQuoted finds each _, and each construct in which _ is itself:
// quoted text, an escape, a character class and the name of a group.
var underscoreOrQuoted = regexp.MustCompile(`(?s)_|\\Q.*?(?:\\E|$)|\\.|\[\^?\]?(?:\[:\^?[a-z]+:\]|\\.|[^\]])*\]|\(\?P?<\w+>`)

func compilePathRegexp(pattern string, room int) (pathRegexp, error) {
	expanded := underscoreOrQuoted.ReplaceAllStringFunc(pattern, func(token string) string {
		if token == "_" {
			return boundary
		}
		return token
	})
	tree, err := syntax.Parse(expanded, syntax.Perl)
	if err != nil {
		return pathRegexp{}, err
	}
	if size(tree) > room {
		return pathRegexp{}, &syntax.Error{Code: syntax.ErrLarge}
	}
	re, err := regexp.Compile(expanded)
	return pathRegexp{re, []byte(requiredText(tree)), size(tree)}, err
}

// maxRegexpSize bounds the work of all the patterns on each path, which counted
// repeats multiply.
const maxRegexpSize = 20_000

// size is about the number of instructions that re compiles to.
func size(re *syntax.Regexp) int {
	n := 1
	if re.Op == syntax.OpLiteral {
		n = len(re.Rune)
	}
	for _, sub := range re.Sub {
		n += size(sub)
	}
	return n * max(1, re.Min, re.Max)
}

// requiredText returns the longest literal that it can tell is in every match.
func requiredText(re *syntax.Regexp) (longest string) {
	switch re.Op {
	case syntax.OpLiteral:
		return string(re.Rune) // case is of no account, since a path has no letters
	case syntax.OpConcat, syntax.OpCapture, syntax.OpPlus:
		for _, sub := range re.Sub {
			if text := requiredText(sub); len(text) > len(longest) {
				longest = text
			}
		}
	}
	return longest
}
