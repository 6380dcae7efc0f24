package dataset

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"strings"
)

const maxLineSize = 1 << 20

// Lines passes each line to row, trimmed, and counts it as bad if row fails.
// Blank lines, rows of empty cells and comments are skipped.
func (in *Input) Lines(row func(line string) error) error {
	if in.syntax == Binary {
		return errors.New("the file is not text")
	}
	lines := bufio.NewScanner(in.Text())
	lines.Buffer(make([]byte, 256<<10), maxLineSize)
	lines.Split(in.splitLine)
	for n := 1; lines.Scan(); n++ {
		if lines.Err() != nil {
			break // This line is only what was left when reading failed.
		}
		line := strings.TrimSpace(lines.Text())
		switch {
		case strings.TrimLeft(line, ",;\t \"\x1a") == "":
			// The line is blank, or has only empty cells.
		case line[0] == '#':
			if in.OnComment != nil {
				in.OnComment(line)
			}
		default:
			if err := in.Row(withPosition("line", n, row(line))); err != nil {
				return err
			}
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("a line is longer than %d bytes", maxLineSize)
	}
	return lines.Err()
}

// withPosition adds a row's number to its error, if it has one.
func withPosition(unit string, n int, rowErr error) error {
	if rowErr == nil {
		return nil
	}
	return fmt.Errorf("%s %d: %w", unit, n, rowErr)
}

// splitLine ends a line at LF, CRLF or a lone CR.
func (in *Input) splitLine(data []byte, atEOF bool) (int, []byte, error) {
	switch end := bytes.IndexAny(data, "\r\n"); {
	case end < 0 && atEOF && len(data) > 0:
		in.unterminated = true
		return len(data), data, nil
	case end < 0:
		return 0, nil, nil
	case data[end] == '\r' && end+1 == len(data) && !atEOF:
		return 0, nil, nil // An LF may follow.
	case bytes.HasPrefix(data[end:], []byte("\r\n")):
		return end + 2, data[:end], nil
	default:
		return end + 1, data[:end], nil
	}
}

// Fields splits a line into fields, which it unquotes and trims. The separator is
// the first of bar, tab, semicolon and comma, in that order, that the line holds
// outside quotes. If it holds none, the line is split at spaces.
func Fields(line string) []string {
	unquoted := line
	hasQuotes := strings.Contains(line, `"`)
	if hasQuotes {
		unquoted = outsideQuotes(line)
	}
	for _, separator := range "|\t;," {
		if !strings.ContainsRune(unquoted, separator) {
			continue
		}
		var fields []string
		if hasQuotes {
			fields = splitCSV(line, separator)
		} else {
			fields = strings.Split(line, string(separator))
		}
		for i, field := range fields {
			fields[i] = strings.TrimSpace(field)
		}
		return fields
	}
	return strings.Fields(strings.ReplaceAll(line, `"`, ""))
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
