package as2rel

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/dataset"
	"monocle/internal/text/lazyregexp"
	"monocle/internal/text/number"
)

// caidaRoles maps the third field to what the second AS is to the first. Some
// spreadsheets write a true minus sign.
var caidaRoles = map[string]Role{"0": Peer, "-1": Customer, "\u22121": Customer}

// caidaSource matches the comments that date the table dumps that the links were inferred from.
var caidaSource = lazyregexp.New(`^#\s*source:topology\|BGP\|(\d{8})\|`)

// readText reads CAIDA's serial 1, and serial 2, which adds a field.
func (l *loader) readText(in *dataset.Input) error {
	var latest time.Time
	in.OnComment = func(line string) {
		match := caidaSource().FindStringSubmatch(line)
		if match == nil {
			return
		}
		if day, err := time.Parse("20060102", match[1]); err == nil && day.After(latest) {
			latest = day
		}
	}
	var splitter dataset.Splitter
	at := columns{first: 0, second: 1, role: 2}
	in.FitsColumns = func(line string) bool { return at.fit(splitter.Split(line)) }
	err := in.Records(func(line string) error {
		fields := splitter.Split(line)
		err := splitter.CheckSurplus(fields, max(at.first, at.second))
		if err == nil {
			err = l.readFields(fields, at)
		}
		if err != nil && splitter.TryHeading(line, at.readHeading) {
			return dataset.ErrHeading
		}
		return err
	})
	if !latest.IsZero() && (l.madeAt.IsZero() || latest.Before(l.madeAt)) {
		l.madeAt = latest
	}
	return err
}

func (l *loader) readFields(fields []string, at columns) error {
	if len(fields) <= max(at.first, at.second, at.role) {
		return errors.New(`expected "PROVIDER|CUSTOMER|-1" or "PEER|PEER|0"`)
	}
	var asns [2]uint32
	for i, column := range [2]int{at.first, at.second} {
		asn, err := bgp.ParseCellASN(fields[column])
		if err != nil {
			return err
		}
		asns[i] = asn
	}
	role, ok := caidaRoles[number.TrimZeroFraction(fields[at.role])]
	if !ok {
		const message = "the relationship is %q, not -1 (the first AS is the provider) or 0 (peers)"
		return fmt.Errorf(message, fields[at.role])
	}
	return l.add(asns[0], asns[1], role, 0)
}

// columns holds the index of each field of a line.
type columns struct{ first, second, role int }

// fit reports whether fields have two ASes and a relationship in these columns.
func (at *columns) fit(fields []string) bool {
	if len(fields) <= max(at.first, at.second, at.role) {
		return false
	}
	_, firstErr := bgp.ParseCellASN(fields[at.first])
	_, secondErr := bgp.ParseCellASN(fields[at.second])
	_, hasRole := caidaRoles[number.TrimZeroFraction(fields[at.role])]
	return firstErr == nil && secondErr == nil && hasRole
}

// The names that a heading may give the columns.
var (
	firstColumn  = lazyregexp.New(`(?i)^\W*(asn?[ _-]?1|provider)`)
	secondColumn = lazyregexp.New(`(?i)^\W*(asn?[ _-]?2|customer)`)
	roleColumn   = lazyregexp.New(`(?i)^(rel|type$)`)
)

// readHeading sets the columns from fields, if they are a heading. If it names the
// ASes in some other way, they must come first, in the usual order.
func (at *columns) readHeading(fields []string) bool {
	found := columns{
		first:  slices.IndexFunc(fields, firstColumn().MatchString),
		second: slices.IndexFunc(fields, secondColumn().MatchString),
		role:   slices.IndexFunc(fields, roleColumn().MatchString),
	}
	if found.first < 0 || found.second < 0 {
		if found.role != 2 {
			return false
		}
		found.first = 0
		found.second = 1
	}
	if found.role < 0 {
		return false
	}
	*at = found
	return true
}
