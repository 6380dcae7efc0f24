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

// columns says which field holds what; -1 is none.
type columns struct{ prefix, length, origin, count int }

func (t *textReader) readLine(line string) error {
	if line[0] == ';' {
		return dataset.ErrNotARow // a comment in pyasn's files
	}
	fields := dataset.Fields(line)
	if t.heading == nil && strings.Contains(fields[0], " ") && !strings.ContainsAny(line, "\t|;") {
		if spaced := strings.Fields(line); strings.ContainsAny(spaced[0], ".:") {
			fields = spaced // the commas were those of an AS_SET
		}
	}
	for len(fields) > 1 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	err := t.readFields(fields)
	if err != nil {
		if heading, ok := parseHeading(fields); ok {
			t.heading = &heading
			return dataset.ErrNotARow
		}
	}
	return err
}

// What a spreadsheet makes of a number would pass for an AS_SET, or for asdot.
var formattedNumber = regexp.MustCompile(`^(\d{1,3}([,.]\d{3})+|\d+\.0+)$`)

func (t *textReader) readFields(fields []string) error {
	var at columns
	switch {
	case t.heading != nil:
		at = *t.heading
	case len(fields) == 3 && !strings.Contains(fields[0], "/"):
		at = columns{prefix: 0, length: 1, origin: 2, count: -1}
	case len(fields) == 2 && strings.Contains(fields[1], "/"):
		at = columns{prefix: 1, length: -1, origin: 0, count: -1}
	case len(fields) == 2:
		at = columns{prefix: 0, length: -1, origin: 1, count: -1}
	default:
		return errors.New(`expected "PREFIX ASN" or "ADDRESS LENGTH ASN"; other columns need a heading such as prefix,asn,count`)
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
	if origin := field(at.origin); t.heading != nil && strings.ContainsAny(origin, ",.") && formattedNumber.MatchString(origin) {
		return fmt.Errorf("%q may be a formatted number; write an AS number as plain digits, and a set in braces", origin)
	}
	var count uint64
	if text := field(at.count); text != "" {
		var err error
		if count, err = strconv.ParseUint(text, 10, 32); err != nil {
			return fmt.Errorf("%q is not a count", text)
		}
	}
	return t.add(prefix, field(at.origin), uint32(count))
}

var nameFiller = strings.NewReplacer(" ", "", "_", "", "-", "")

func parseHeading(fields []string) (columns, bool) {
	find := func(names ...string) int {
		return slices.IndexFunc(fields, func(field string) bool {
			return slices.Contains(names, nameFiller.Replace(strings.ToLower(field)))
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

// add adds a prefix with its origins, or nothing. In CAIDA's notation `_` parts
// the origins and `,` the members of an AS_SET; routers put a set in braces.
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
