// Package rows turns BGP elements into encoded rows, for the API and the command
// line alike.
package rows

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"monocle/internal/rpki"
	"monocle/internal/text/list"
	"monocle/internal/text/nearest"
)

// Format is a way to write elements. The zero Format is PSV.
type Format string

// In every format but MRT, a row ends in its only newline.
const (
	PSV      Format = "psv"       // columns between bars, with no header
	CSV      Format = "csv"       // RFC 4180, but for its line ends
	Markdown Format = "markdown"  // a table
	JSONLine Format = "json-line" // an object to a line
	BGPDump  Format = "bgpdump"   // the A, W and B lines of `bgpdump -m`
	MRT      Format = "mrt"       // a BGP4MP record for each element
)

const (
	timeUnix    = "unix"
	timeRFC3339 = "rfc3339"
)

// Layout says how to write elements.
type Layout struct {
	Format     Format
	Fields     []string // the fields to write, in order; an item may be a comma-separated list
	TimeFormat string   // unix, the default, or rfc3339
	Collector  string   // the value of the collector field; if set, that is the last default field

	RPKI bool           // add the rpki field, if Fields lacks it
	VRPs rpki.Validator // the data for the rpki field; without it, the field is absent
}

// NeedsVRPs reports whether the rows have the field rpki.
func (l Layout) NeedsVRPs() bool { return slices.Contains(l.Columns(), rpkiField) }

// Error says which value of a Layout or a Query is wrong.
type Error struct {
	Field    string // its name in the API: format, fields, time_format, annotate_rpki or order_by
	Value    string
	Expected string // a noun phrase
}

func (e *Error) Error() string {
	return fmt.Sprintf("%s: got %.80q, expected %s", e.Field, e.Value, e.Expected)
}

// Validate returns an *Error if l has a name that is unknown or out of place.
func (l Layout) Validate() error {
	if l.TimeFormat != "" && l.TimeFormat != timeUnix && l.TimeFormat != timeRFC3339 {
		return &Error{Field: "time_format", Value: l.TimeFormat, Expected: "unix or rfc3339"}
	}
	switch l.Format {
	case "", PSV, CSV, Markdown, JSONLine:
		return validateColumns(l.Columns())
	case BGPDump, MRT:
		return l.validateFixedFormat()
	default:
		return &Error{
			Field:    "format",
			Value:    string(l.Format),
			Expected: "psv, csv, markdown, json-line, bgpdump or mrt",
		}
	}
}

// validateFixedFormat refuses the options that bgpdump and mrt cannot follow.
func (l Layout) validateFixedFormat() error {
	reason := fmt.Sprintf("since the format %s has fixed fields", l.Format)
	switch {
	case len(l.Fields) > 0:
		return &Error{Field: "fields", Value: strings.Join(l.Fields, ","), Expected: "none, " + reason}
	case l.RPKI:
		return &Error{Field: "annotate_rpki", Value: "true", Expected: "false, " + reason}
	case l.TimeFormat == timeRFC3339:
		expected := fmt.Sprintf("unix, the only time in the format %s", l.Format)
		return &Error{Field: "time_format", Value: l.TimeFormat, Expected: expected}
	}
	return nil
}

func validateColumns(names []string) error {
	for i, name := range names {
		if _, known := fields[name]; !known {
			suggestion := nearest.Name(name[:min(len(name), 80)], maps.Keys(fields))
			all := strings.Join(slices.Sorted(maps.Keys(fields)), ", ")
			expected := fmt.Sprintf("a field such as %s; they are %s", suggestion, all)
			return &Error{Field: "fields", Value: name, Expected: expected}
		}
		if slices.Contains(names[:i], name) {
			return &Error{Field: "fields", Value: name, Expected: "each field at most once"}
		}
	}
	return nil
}

// Columns returns the names of the fields in a row, in order. It is nil for
// bgpdump and mrt.
func (l Layout) Columns() []string {
	var names []string
	switch {
	case l.Format == BGPDump || l.Format == MRT:
		return nil
	case len(l.Fields) > 0:
		for _, name := range list.Split(l.Fields...) {
			names = append(names, strings.ToLower(name))
		}
	case l.Format == JSONLine:
		names = slices.Concat(requiredKeys, optionalKeys)
	default:
		names = slices.Clone(defaultColumns)
	}
	if l.RPKI && !slices.Contains(names, rpkiField) {
		names = append(names, rpkiField)
	}
	if l.Collector != "" && len(l.Fields) == 0 {
		names = append(names, "collector")
	}
	return names
}

// Header returns what comes before the rows of csv and markdown, and otherwise nil.
func (l Layout) Header() []byte {
	if l.Format != CSV && l.Format != Markdown {
		return nil
	}
	return l.style().AppendHeader(nil, l.Columns())
}
