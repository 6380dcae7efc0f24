package as2rel

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/dataset"
)

// What the second AS is to the first. Some spreadsheets write a true minus sign.
var caidaRoles = map[string]Role{"0": Peer, "-1": Customer, "\u22121": Customer}

// A comment names each table dump that the links were inferred from.
var caidaSource = regexp.MustCompile(`^#\s*source:topology\|BGP\|(\d{8})\|`)

// readText reads CAIDA's serial 1, and serial 2, which adds a field.
func (l *loader) readText(in *dataset.Input) error {
	var latest time.Time
	in.OnComment = func(line string) {
		if match := caidaSource.FindStringSubmatch(line); match != nil {
			if day, err := time.Parse("20060102", match[1]); err == nil && day.After(latest) {
				latest = day
			}
		}
	}
	err := in.Lines(l.readLine)
	if !latest.IsZero() && (l.madeAt.IsZero() || latest.Before(l.madeAt)) {
		l.madeAt = latest
	}
	return err
}

func (l *loader) readLine(line string) error {
	fields := dataset.Fields(line)
	if len(fields) < 3 {
		return errors.New(`expected "PROVIDER|CUSTOMER|-1" or "PEER|PEER|0"`)
	}
	if isHeading(fields) {
		return dataset.ErrNotARow
	}
	var asns [2]uint32
	for i := range asns {
		var err error
		// CAIDA writes no asdot, so a point is a spreadsheet's, as in 64.496.
		if asns[i], err = bgp.ParseASN(fields[i]); err != nil || strings.Contains(fields[i], ".") {
			return fmt.Errorf("%q is not an AS number in plain digits", fields[i])
		}
	}
	role, ok := caidaRoles[fields[2]]
	if !ok {
		return fmt.Errorf("the relationship is %q, not -1 (the first AS is the provider) or 0 (peers)", fields[2])
	}
	return l.add(asns[0], asns[1], role, 0)
}

func isHeading(fields []string) bool {
	name := strings.ToLower(fields[2])
	return strings.HasPrefix(name, "rel") || name == "type"
}
