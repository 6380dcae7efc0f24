// Package rows turns BGP elements into encoded rows, for the API and the command
// line alike.
package rows

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"monocle/internal/rpki"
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
	Fields     []string // exactly these, in order; each may be a list with commas
	TimeFormat string   // unix, the default, or rfc3339
	Collector  string   // the value of the field collector, which then ends the default fields

	RPKI bool        // add the field rpki, if Fields lacks it
	VRPs *rpki.Index // what that field is judged by; without it, the field is absent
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
		return &Error{"time_format", l.TimeFormat, "unix or rfc3339"}
	}
	switch l.Format {
	case "", PSV, CSV, Markdown, JSONLine:
		return checkColumns(l.Columns())
	case BGPDump, MRT:
		if len(l.Fields) > 0 {
			return &Error{"fields", strings.Join(l.Fields, ","), fmt.Sprintf("none, since the format %s has fixed fields", l.Format)}
		}
		if l.RPKI {
			return &Error{"annotate_rpki", "true", fmt.Sprintf("false, since the format %s has fixed fields", l.Format)}
		}
		if l.TimeFormat == timeRFC3339 {
			return &Error{"time_format", l.TimeFormat, fmt.Sprintf("unix, the only time in the format %s", l.Format)}
		}
		return nil
	default:
		return &Error{"format", string(l.Format), "psv, csv, markdown, json-line, bgpdump or mrt"}
	}
}

func checkColumns(names []string) error {
	for i, name := range names {
		if _, known := fields[name]; !known {
			return &Error{"fields", name, fmt.Sprintf("a field such as %s; they are %s",
				nearest.Name(name[:min(len(name), 80)], maps.Keys(fields)), strings.Join(slices.Sorted(maps.Keys(fields)), ", "))}
		}
		if slices.Contains(names[:i], name) {
			return &Error{"fields", name, "each field at most once"}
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
		for name := range strings.SplitSeq(strings.Join(l.Fields, ","), ",") {
			names = append(names, strings.ToLower(strings.TrimSpace(name)))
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
	style, names := l.style(), l.Columns()
	header := style.row(names)
	if l.Format == Markdown {
		header += style.row(slices.Repeat([]string{"---"}, len(names)))
	}
	return []byte(header)
}

func (l Layout) style() *delimited { return delimitedStyles[cmp.Or(l.Format, PSV)] }
