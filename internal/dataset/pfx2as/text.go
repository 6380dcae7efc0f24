package pfx2as

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/dataset"
	"monocle/internal/text/lazyregexp"
	"monocle/internal/text/number"
)

// textReader reads CAIDA's and RISwhois's lines, "prefix asn" lines, and tables with a heading.
type textReader struct {
	*loader
	splitter      dataset.Splitter
	heading       *columns // nil until one is read
	hasRISComment bool

	groupedErr error // about the first of CAIDA's sets that could be a formatted number
	hasLongASN bool  // some origin has four digits in a row, so the numbers are not formatted
}

// columns holds the index of each field of a line, or -1 if the line lacks it.
type columns struct{ prefix, length, origin, count int }

func (t *textReader) readLine(line string) error {
	if t.heading == nil && line[0] == '%' {
		t.readRISComment(line)
		return dataset.ErrNotARow
	}
	err := t.readFields(line, t.split(line))
	switch {
	case err == nil:
		return nil
	case t.splitter.TryHeading(line, t.readHeading):
		return dataset.ErrHeading
	case t.heading == nil && line[0] == ';':
		return dataset.ErrNotARow // This is a comment in pyasn's files.
	}
	return err
}

// fitsColumns reports whether a line has a prefix where the heading says, after a cell that is not read.
func (t *textReader) fitsColumns(line string) bool {
	if t.heading == nil || t.heading.origin == 0 {
		return false
	}
	fields := t.split(line)
	if len(fields) <= max(t.heading.prefix, t.heading.origin) {
		return false
	}
	_, err := bgp.ParsePrefix(fields[t.heading.prefix])
	return err == nil
}

// readRISComment takes the time of a RISwhois dump from the comment that states it.
func (t *textReader) readRISComment(line string) {
	t.hasRISComment = true
	_, when, _ := strings.Cut(line, "generated at ")
	if at, err := time.Parse(time.UnixDate, strings.TrimSuffix(when, ".")); err == nil {
		t.noteMadeAt(at.UTC())
	}
}

// split returns a line's fields. Without a heading, it leaves out empty ones at either end.
func (t *textReader) split(line string) []string {
	if t.heading != nil {
		return t.splitter.Split(line)
	}
	line = strings.TrimSpace(line)
	fields := dataset.Fields(line)
	if len(fields) == 0 {
		return nil
	}

	// In a line such as "192.0.2.0 24 1,2" or "{1,2} 192.0.2.0/24", spaces separate
	// the fields and the commas belong to an AS_SET.
	if strings.Contains(line, " ") && !strings.ContainsAny(line, "\t|;") {
		spaced := strings.Fields(line)
		startsWithAddress := strings.Contains(fields[0], " ") && strings.ContainsAny(spaced[0], ".:")
		if startsWithAddress || line[0] == '{' {
			fields = spaced
		}
	}
	for len(fields) > 1 && fields[0] == "" {
		fields = fields[1:]
	}
	for len(fields) > 1 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	return fields
}

// checkNotGrouped refuses an origin such as 64,497, which would pass for an AS_SET.
func checkNotGrouped(origin string) error {
	if strings.Contains(origin, ",") && number.IsGrouped(origin) {
		return fmt.Errorf("%q may be a formatted number; write an AS number as plain digits, and a set in braces",
			origin)
	}
	return nil
}

var fourDigits = lazyregexp.New(`\d{4}`)

// checkSets refuses a file in CAIDA's format whose sets may all be formatted numbers.
func (t *textReader) checkSets() error {
	if t.hasLongASN {
		return nil
	}
	return t.groupedErr
}

// columnsOf returns the heading's columns or, without a heading, guesses them from a line.
func (t *textReader) columnsOf(line string, fields []string) (columns, error) {
	// A ROA without its heading has the same three columns as RISwhois, but with "AS" or commas.
	likeRISwhois := t.hasRISComment || (strings.Contains(line, "\t") && !strings.Contains(line, "AS"))
	switch {
	case t.heading != nil:
		return *t.heading, nil
	case len(fields) == 3 && strings.Contains(fields[1], "/") && likeRISwhois:
		return columns{prefix: 1, length: -1, origin: 0, count: 2}, nil
	case len(fields) == 3 && !strings.Contains(fields[0], "/") && !strings.Contains(fields[1], "/"):
		return columns{prefix: 0, length: 1, origin: 2, count: -1}, nil
	case len(fields) == 2 && strings.Contains(fields[1], "/"):
		return columns{prefix: 1, length: -1, origin: 0, count: -1}, nil
	case len(fields) == 2:
		return columns{prefix: 0, length: -1, origin: 1, count: -1}, nil
	}
	return columns{}, errors.New(
		`expected "PREFIX ASN" or "ADDRESS LENGTH ASN"; other columns need a heading such as prefix,asn,count`)
}

func (t *textReader) readFields(line string, fields []string) error {
	at, err := t.columnsOf(line, fields)
	if err != nil {
		return err
	}
	if err := t.splitter.CheckSurplus(fields, at.origin); err != nil {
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
		prefix += "/" + number.TrimZeroFraction(field(at.length))
	}
	origin := field(at.origin)
	// Only CAIDA writes a set without braces, and it has no quotes to put around one.
	isCAIDA := t.heading == nil && at.length >= 0 && !strings.Contains(line, `"`)
	if err := checkNotGrouped(origin); err != nil {
		if !isCAIDA {
			return err
		}
		t.groupedErr = cmp.Or(t.groupedErr, err)
	}
	t.hasLongASN = t.hasLongASN || fourDigits().MatchString(origin)
	var count uint64
	if text := field(at.count); text != "" {
		count, err = strconv.ParseUint(number.TrimZeroFraction(text), 10, 32)
		if err != nil {
			return fmt.Errorf("%q is not a count", text)
		}
	}
	return t.add(prefix, origin, uint32(count))
}

var headingPunctuation = strings.NewReplacer(" ", "", "_", "", "-", "")

// readHeading sets the columns from fields, if they name a prefix and an origin.
func (t *textReader) readHeading(fields []string) bool {
	find := func(names ...string) int {
		return slices.IndexFunc(fields, func(field string) bool {
			return slices.Contains(names, headingPunctuation.Replace(strings.ToLower(field)))
		})
	}
	at := columns{
		prefix: find("prefix", "ipprefix", "cidr", "network", "route", "address"),
		length: find("length", "prefixlength", "len"),
		origin: find("asn", "as", "asns", "origin", "originas", "originasn"),
		count:  find("count", "observers", "peers"),
	}
	if at.prefix < 0 || at.origin < 0 {
		return false
	}
	t.heading = &at
	return true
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
			asn, err := bgp.ParseFileASN(member)
			if err != nil {
				l.rows = l.rows[:start]
				return err
			}
			l.rows = append(l.rows, newRow(prefix, Origin{ASN: asn, Observers: observers, InSet: inSet}))
		}
	}
	return nil
}
