package dataset

import (
	"encoding/csv"
	"fmt"
	"slices"
	"strings"

	"monocle/internal/text/number"
)

const (
	// separators are in the order in which a line without a heading is tried.
	separators = "|\t;,"
	// maxRecordLines bounds how far the end of a quoted cell is looked for.
	maxRecordLines = 100
)

// Records is Lines for a table, in which a quoted cell may hold line breaks. The row
// function gets such a record as one line, with spaces for the breaks. If a quote
// is never properly closed, its lines are read one by one, so that it hides no rows.
func (in *Input) Records(row func(line string) error) error {
	r := recordJoiner{emit: func(n int, line string) error {
		// Excel's own way to name the separator.
		if len(line) == len("sep=;") && strings.HasPrefix(line, "sep=") {
			return nil
		}
		return in.readLine(n, line, row)
	}}
	if err := in.eachLine(r.add); err != nil {
		return err
	}
	return r.flush()
}

// A recordJoiner joins the lines of each record.
type recordJoiner struct {
	emit      func(number int, line string) error
	pending   []string // the lines of a record whose quote is open
	firstLine int      // the number of the first of them
}

func (r *recordJoiner) add(number int, line string) error {
	if len(r.pending) > 0 {
		state := scanQuotes(line, true)
		switch {
		case state == quotesClosed:
			record := strings.Join(append(r.pending, line), " ")
			r.pending = nil
			return r.emit(r.firstLine, record)
		case state == quoteOpen && len(r.pending) < maxRecordLines:
			r.pending = append(r.pending, line)
			return nil
		}
		if err := r.flush(); err != nil {
			return err
		}
	}
	if scanQuotes(line, false) != quoteOpen || isComment(line) {
		return r.emit(number, line)
	}
	r.pending = []string{line}
	r.firstLine = number
	return nil
}

// flush emits the pending lines one by one.
func (r *recordJoiner) flush() error {
	lines := r.pending
	r.pending = nil
	for i, line := range lines {
		if err := r.emit(r.firstLine+i, line); err != nil {
			return err
		}
	}
	return nil
}

type quoteState int

const (
	quotesClosed quoteState = iota
	quoteOpen
	quotesMalformed // text follows a closing quote
)

// scanQuotes returns the state at the end of a line. A quote opens only at the start of a cell.
func scanQuotes(line string, open bool) quoteState {
	for {
		before, after, found := strings.Cut(line, `"`)
		switch {
		case !found && open:
			return quoteOpen
		case !found:
			return quotesClosed
		case !open:
			before = strings.TrimRight(before, " ")
			open = before == "" || isSeparator(before[len(before)-1])
		case strings.HasPrefix(after, `"`):
			after = after[1:] // A doubled quote stands for one.
		default:
			next := strings.TrimLeft(after, " ")
			if next != "" && !isSeparator(next[0]) {
				return quotesMalformed
			}
			open = false
		}
		line = after
	}
}

func isSeparator(c byte) bool { return strings.IndexByte(separators, c) >= 0 }

// Splitter splits the lines of one table into cells. Once it has seen a heading it
// keeps to that heading's separator, so that a note may hold the others.
type Splitter struct {
	separator rune // 0 until there is a heading
	width     int  // how many cells the heading has
}

// TryHeading reports whether isHeading accepts the line when it is split in some way.
// If so, later lines are split in that way.
func (s *Splitter) TryHeading(line string, isHeading func(cells []string) bool) bool {
	for _, separator := range separators + " " {
		if strings.ContainsRune(line, separator) && isHeading(splitAt(line, separator)) {
			s.separator = separator
			s.width = len(splitAt(line, separator))
			return true
		}
	}
	return false
}

// Split returns a line's cells, unquoted and trimmed. A line that lacks the
// heading's separator is split as Fields does.
func (s *Splitter) Split(line string) []string {
	first, _, found := strings.Cut(line, string(s.separator))
	// A space separates only if nothing else does so before it.
	isMereSpace := s.separator == ' ' && strings.ContainsAny(first, separators)
	if s.separator == 0 || !found || isMereSpace {
		return Fields(strings.TrimSpace(line))
	}
	return splitAt(line, s.separator)
}

// CheckSurplus refuses a row with more cells than the heading, if the AS number in
// a column may be only a part of what was meant, as 13 is of 13,335.
func (s *Splitter) CheckSurplus(cells []string, asnColumn int) error {
	next := asnColumn + 1
	if s.width == 0 || len(cells) <= max(s.width, next) {
		return nil
	}
	hasSurplus := slices.ContainsFunc(cells[s.width:], func(cell string) bool { return cell != "" })
	if !hasSurplus || !numberCell().MatchString(cells[next]) {
		return nil
	}
	continuesNumber := func(i int) bool {
		return i > 0 && number.IsGrouped(strings.TrimLeft(cells[i-1], "ASas")+","+cells[i])
	}
	if next >= s.width || continuesNumber(next) || continuesNumber(asnColumn) {
		return fmt.Errorf("the row has more cells than the heading, so the AS is ambiguous: %.20q is followed by %.20q",
			cells[asnColumn], cells[next])
	}
	return nil
}

// Fields splits a line into fields, which it unquotes and trims. The separator is
// the first of bar, tab, semicolon and comma, in that order, that the line holds
// outside quotes. If it holds none, the line is split at spaces.
func Fields(line string) []string {
	unquoted := line
	if strings.Contains(line, `"`) {
		unquoted = outsideQuotes(line)
	}
	for _, separator := range separators {
		if strings.ContainsRune(unquoted, separator) {
			return splitAt(line, separator)
		}
	}
	return splitAt(line, ' ')
}

func splitAt(line string, separator rune) []string {
	var fields []string
	switch {
	case separator == ' ':
		return strings.Fields(strings.ReplaceAll(line, `"`, ""))
	case strings.Contains(line, `"`):
		fields = splitCSV(line, separator)
	default:
		fields = strings.Split(line, string(separator))
	}
	for i, field := range fields {
		fields[i] = strings.TrimSpace(field)
	}
	return fields
}

// outsideQuotes returns a line without its quoted parts.
func outsideQuotes(line string) string {
	parts := strings.Split(line, `"`)
	for i := 1; i < len(parts); i += 2 {
		parts[i] = ""
	}
	return strings.Join(parts, "")
}

func splitCSV(line string, separator rune) []string {
	r := csv.NewReader(strings.NewReader(line))
	r.Comma = separator
	r.LazyQuotes = true
	r.TrimLeadingSpace = separator != '\t'
	fields, _ := r.Read() // With lazy quotes, one line cannot fail.
	return fields
}
