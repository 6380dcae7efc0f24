package as2rel

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/dataset"
	"monocle/internal/text/number"
)

// caidaRoles maps the third field to what the second AS is to the first. Some
// spreadsheets write a true minus sign.
var caidaRoles = map[string]Role{"0": Peer, "-1": Customer, "\u22121": Customer}

// caidaSource matches the comments that date the table dumps that the links were inferred from.
var caidaSource = regexp.MustCompile(`^#\s*source:topology\|BGP\|(\d{8})\|`)

// readText reads CAIDA's serial 1, and serial 2, which adds a field.
func (l *loader) readText(in *dataset.Input) error {
	var latest time.Time
	in.OnComment = func(line string) {
		match := caidaSource.FindStringSubmatch(line)
		if match == nil {
			return
		}
		if day, err := time.Parse("20060102", match[1]); err == nil && day.After(latest) {
			latest = day
		}
	}
	var splitter dataset.Splitter
	err := in.Records(func(line string) error {
		err := l.readFields(splitter.Split(strings.TrimSpace(line)))
		if err != nil && splitter.TryHeading(line, isHeading) {
			return dataset.ErrHeading
		}
		return err
	})
	if !latest.IsZero() && (l.madeAt.IsZero() || latest.Before(l.madeAt)) {
		l.madeAt = latest
	}
	return err
}

func (l *loader) readFields(fields []string) error {
	if len(fields) < 3 {
		return errors.New(`expected "PROVIDER|CUSTOMER|-1" or "PEER|PEER|0"`)
	}
	var asns [2]uint32
	for i := range asns {
		asn, err := bgp.ParseCellASN(fields[i])
		if err != nil {
			return err
		}
		asns[i] = asn
	}
	role, ok := caidaRoles[number.TrimZeroFraction(fields[2])]
	if !ok {
		return fmt.Errorf("the relationship is %q, not -1 (the first AS is the provider) or 0 (peers)", fields[2])
	}
	return l.add(asns[0], asns[1], role, 0)
}

func isHeading(fields []string) bool {
	if len(fields) < 3 {
		return false
	}
	name := strings.ToLower(fields[2])
	return strings.HasPrefix(name, "rel") || name == "type"
}
