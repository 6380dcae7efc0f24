package pfx2as

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"monocle/internal/bgp"
	"monocle/internal/dataset"
)

// textReader reads CAIDA's lines, "prefix asn" lines, and tables with a heading.
type textReader struct {
	*loader
	heading *columns // nil until one is read
}

// columns holds the index of each field of a line, or -1 if the line lacks it.
type columns struct{ prefix, length, origin, count int }

func (t *textReader) readLine(line string) error {
	if line[0] == ';' {
		return dataset.ErrNotARow // This is a comment in pyasn's files.
	}
	fields := t.split(line)
	err := t.readFields(fields)
	if err == nil {
		return nil
	}
	if heading, ok := parseHeading(fields); ok {
		t.heading = &heading
		return dataset.ErrNotARow
	}
	return err
}

// split returns a line's fields, without any empty ones at the end.
func (t *textReader) split(line string) []string {
	fields := dataset.Fields(line)
	if len(fields) == 0 {
		return nil
	}

	// In a line such as "192.0.2.0 24 1,2", spaces separate the fields and the commas belong to an AS_SET.
	if t.heading == nil && strings.Contains(fields[0], " ") && !strings.ContainsAny(line, "\t|;") {
		spaced := strings.Fields(line)
		if startsWithAddress := strings.ContainsAny(spaced[0], ".:"); startsWithAddress {
			fields = spaced
		}
	}
	for len(fields) > 1 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	return fields
}

// formattedNumber matches a number as a spreadsheet may write it, such as 64,497 or
// 13335.0, which would pass for an AS_SET or for asdot.
var formattedNumber = regexp.MustCompile(`^(\d{1,3}([,.]\d{3})+|\d+\.0+)$`)

// columnsOf returns the heading's columns or, without a heading, guesses them from a line.
func (t *textReader) columnsOf(fields []string) (columns, error) {
	switch {
	case t.heading != nil:
		return *t.heading, nil
	case len(fields) == 3 && !strings.Contains(fields[0], "/"):
		return columns{prefix: 0, length: 1, origin: 2, count: -1}, nil
	case len(fields) == 2 && strings.Contains(fields[1], "/"):
		return columns{prefix: 1, length: -1, origin: 0, count: -1}, nil
	case len(fields) == 2:
		return columns{prefix: 0, length: -1, origin: 1, count: -1}, nil
	}
	return columns{}, errors.New(
		`expected "PREFIX ASN" or "ADDRESS LENGTH ASN"; other columns need a heading such as prefix,asn,count`)
}

func (t *textReader) readFields(fields []string) error {
	at, err := t.columnsOf(fields)
	if err != nil {
		return err
	}
	field := func(i int) string {
		if i < 0 || i >= len(fields) {
			return ""
		}
		return fields[i]
	}

	prefix := field(at.prefix)
	if at.length >= 0 && !strings.Contains(prefix, "/") {
		prefix += "/" + field(at.length)
	}
	origin := field(at.origin)
	if t.heading != nil && strings.ContainsAny(origin, ",.") && formattedNumber.MatchString(origin) {
		return fmt.Errorf("%q may be a formatted number; write an AS number as plain digits, and a set in braces",
			origin)
	}
	var count uint64
	if text := field(at.count); text != "" {
		count, err = strconv.ParseUint(text, 10, 32)
		if err != nil {
			return fmt.Errorf("%q is not a count", text)
		}
	}
	return t.add(prefix, origin, uint32(count))
}

var headingPunctuation = strings.NewReplacer(" ", "", "_", "", "-", "")

func parseHeading(fields []string) (columns, bool) {
	find := func(names ...string) int {
		return slices.IndexFunc(fields, func(field string) bool {
			return slices.Contains(names, headingPunctuation.Replace(strings.ToLower(field)))
		})
	}
	at := columns{
		prefix: find("prefix", "ipprefix", "cidr", "network", "route", "address"),
		length: find("length", "prefixlength", "len"),
		origin: find("asn", "as", "asns", "origin", "originas", "originasn"),
		count:  find("count", "observers"),
	}
	return at, at.prefix >= 0 && at.origin >= 0
}

// add adds a row for each origin of a prefix, or no rows if any is malformed. In
// CAIDA's notation `_` separates the origins, and `,` the members of an AS_SET.
// Routers put a set in braces.
func (l *loader) add(prefixText, origins string, observers uint32) error {
	prefix, err := bgp.ParsePrefix(prefixText)
	// A CAIDA line that has lost its last field must not pass for a host route.
	if err != nil || !strings.Contains(prefixText, "/") {
		return fmt.Errorf("%q is not a prefix", prefixText)
	}
	start := len(l.rows)
	for origin := range strings.SplitSeq(origins, "_") {
		inSet := strings.ContainsAny(origin, ",{")
		for member := range strings.SplitSeq(strings.Trim(origin, "{}"), ",") {
			asn, err := bgp.ParseASN(member)
			if err != nil {
				l.rows = l.rows[:start]
				return fmt.Errorf("%q is not an AS number", member)
			}
			l.rows = append(l.rows, newRow(prefix, Origin{ASN: asn, Observers: observers, InSet: inSet}))
		}
	}
	return nil
}
