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
			break // this is what was left when reading failed
		}
		line := strings.TrimSpace(lines.Text())
		switch {
		case strings.TrimLeft(line, ",;\t \"\x1a") == "":
		case line[0] == '#':
			if in.OnComment != nil {
				in.OnComment(line)
			}
		default:
			if err := in.Row(at("line", n, row(line))); err != nil {
				return err
			}
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("a line is longer than %d bytes", maxLineSize)
	}
	return lines.Err()
}

func at(unit string, n int, fault error) error {
	if fault == nil {
		return nil
	}
	return fmt.Errorf("%s %d: %w", unit, n, fault)
}

// splitLine ends a line at LF, CRLF or a lone CR.
func (in *Input) splitLine(data []byte, atEOF bool) (int, []byte, error) {
	switch end := bytes.IndexAny(data, "\r\n"); {
	case end < 0 && atEOF && len(data) > 0:
		in.unterminated = true
		return len(data), data, nil
	case end < 0, data[end] == '\r' && end+1 == len(data) && !atEOF:
		return 0, nil, nil
	case bytes.HasPrefix(data[end:], []byte("\r\n")):
		return end + 2, data[:end], nil
	default:
		return end + 1, data[:end], nil
	}
}

// Fields splits a line at the first of bar, tab, semicolon and comma, in that
// order, that it holds outside quotes, or else at spaces. It unquotes and trims
// the fields.
func Fields(line string) []string {
	bare := line
	quoted := strings.Contains(line, `"`)
	if quoted {
		parts := strings.Split(line, `"`)
		for i := 1; i < len(parts); i += 2 {
			parts[i] = ""
		}
		bare = strings.Join(parts, "")
	}
	for _, separator := range "|\t;," {
		if !strings.ContainsRune(bare, separator) {
			continue
		}
		fields := strings.Split(line, string(separator))
		if quoted {
			r := csv.NewReader(strings.NewReader(line))
			r.Comma, r.LazyQuotes, r.TrimLeadingSpace = separator, true, separator != '\t'
			fields, _ = r.Read() // with lazy quotes, one line cannot fail
		}
		for i, field := range fields {
			fields[i] = strings.TrimSpace(field)
		}
		return fields
	}
	return strings.Fields(strings.ReplaceAll(line, `"`, ""))
}
