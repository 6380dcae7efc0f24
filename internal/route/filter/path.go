package filter

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"regexp/syntax"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode"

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
	pattern = withoutASPrefixes(pattern)
	if m := hopShape.FindStringSubmatch(pattern); m != nil {
		if asn, err := strconv.ParseUint(m[2], 10, 32); err == nil {
			p.hops = append(p.hops, hopPattern{asn: uint32(asn), first: m[1] == "^", last: m[3] == "$"})
			return ""
		}
	}
	re, err := compilePathRegexp(pattern, maxRegexpSize-p.size)
	if errors.Is(err, errNeedsLetter) {
		return "a regular expression over AS numbers, such as _13335$; a path has no names or other letters"
	}
	if err != nil {
		expected := "a regular expression such as _13335$"
		if cause, ok := errors.AsType[*syntax.Error](err); ok {
			expected += fmt.Sprintf(" (%s)", cause.Code)
		}
		return expected
	}
	p.regexps = append(p.regexps, re)
	p.size += re.size
	return ""
}

// asPrefixOrSyntax finds each AS that comes before a number or a pattern for one, and
// each construct in which those letters mean something else.
var asPrefixOrSyntax = regexp.MustCompile(`(?s)(?i:ASN?)(?: ?\d|\\d|[.(]|` + characterClass + `)` +
	`|\\.|` + characterClass + `|` + groupName)

// withoutASPrefixes turns _AS3356_ into _3356_, since the text of a path has only numbers.
func withoutASPrefixes(pattern string) string {
	return asPrefixOrSyntax.ReplaceAllStringFunc(pattern, func(token string) string {
		return strings.TrimLeft(token, "ASNasn ") // The other constructs start with punctuation.
	})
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

// PathExpression is one as_path pattern, for a caller that has paths as text.
type PathExpression struct{ regexp pathRegexp }

// CompilePath reads a pattern as Spec.ASPath does. The error is an *Error.
func CompilePath(pattern string) (*PathExpression, error) {
	if expected := new(paths).add(pattern); expected != "" {
		return nil, &Error{Field: "as_path", Value: pattern, Expected: expected}
	}
	compiled, err := compilePathRegexp(withoutASPrefixes(pattern), maxRegexpSize)
	return &PathExpression{regexp: compiled}, err
}

// MatchText reports whether a path, as bgp.Path writes it, matches.
func (e *PathExpression) MatchText(path string) bool {
	return strings.Contains(path, string(e.regexp.required)) && e.regexp.MatchString(path)
}

// hopPattern is _N_, ^N_, _N$ or ^N$.
type hopPattern struct {
	asn         uint32
	first, last bool
}

func (h hopPattern) matches(path bgp.Path) bool {
	atStart, atEnd := true, false
	for segment := range path.Segments() {
		// Other segments are written in brackets, so ^ and $ cannot touch their members.
		isSequence := segment.Type == bgp.ASSequence
		n := segment.Len()
		atEnd = false
		for i := range n {
			if segment.At(i) != h.asn {
				continue
			}
			isFirstHop := atStart && isSequence && i == 0
			if h.first && !isFirstHop {
				continue
			}
			if !h.last {
				return true
			}
			atEnd = isSequence && i == n-1
		}
		atStart = false
	}
	return atEnd
}

// pathRegexp is a regular expression and a text that every match contains.
// Searching for that text rules out most paths much faster than the regexp.
type pathRegexp struct {
	*regexp.Regexp
	required []byte
	size     int
}

// boundary is what _ means to a router.
const boundary = `(?:^|$|[ ,{}()\[\]])`

// underscoreOrQuoted finds each _, and each construct in which _ is a literal.
var underscoreOrQuoted = regexp.MustCompile(`(?s)_` +
	`|\\Q.*?(?:\\E|$)` + // quoted text
	`|\\.` + // an escape
	`|` + characterClass + `|` + groupName)

const (
	characterClass = `\[\^?\]?(?:\[:\^?[a-z]+:\]|\\.|[^\]])*\]`
	groupName      = `\(\?P?<\w+>`
)

var errNeedsLetter = errors.New("the expression can match no path")

// compilePathRegexp compiles pattern, unless its size is over maxSize.
func compilePathRegexp(pattern string, maxSize int) (pathRegexp, error) {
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
	if needsLetter(tree) {
		return pathRegexp{}, errNeedsLetter
	}
	size := regexpSize(tree)
	if size > maxSize {
		return pathRegexp{}, &syntax.Error{Code: syntax.ErrLarge}
	}
	re, err := regexp.Compile(expanded)
	if err != nil {
		return pathRegexp{}, err
	}
	return pathRegexp{Regexp: re, required: []byte(requiredText(tree)), size: size}, nil
}

// maxRegexpSize bounds the work that all the patterns do on each path. Their
// length does not, because counted repeats multiply the work.
const maxRegexpSize = 20_000

// regexpSize estimates the number of instructions that re compiles to.
func regexpSize(re *syntax.Regexp) int {
	n := 1
	if re.Op == syntax.OpLiteral {
		n = len(re.Rune)
	}
	for _, sub := range re.Sub {
		n += regexpSize(sub)
	}
	return n * max(1, re.Min, re.Max)
}

// needsLetter reports whether every match of re has a letter in it.
func needsLetter(re *syntax.Regexp) bool {
	switch re.Op {
	case syntax.OpLiteral:
		return slices.ContainsFunc(re.Rune, unicode.IsLetter)
	case syntax.OpConcat, syntax.OpCapture, syntax.OpPlus:
		return slices.ContainsFunc(re.Sub, needsLetter)
	}
	return false
}

// requiredText returns the longest literal that is certain to be in every match.
func requiredText(re *syntax.Regexp) (longest string) {
	switch re.Op {
	case syntax.OpLiteral:
		return string(re.Rune) // case does not matter, since a path has no letters
	case syntax.OpConcat, syntax.OpCapture, syntax.OpPlus:
		for _, sub := range re.Sub {
			if text := requiredText(sub); len(text) > len(longest) {
				longest = text
			}
		}
	}
	return longest
}
