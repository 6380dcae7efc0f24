package dataset

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"monocle/internal/text/number"
)

const maxLineSize = 1 << 20

// Lines passes each line to row, trimmed, and counts it as bad if row fails.
// Blank lines, rows of empty cells and comments are skipped.
func (in *Input) Lines(row func(line string) error) error {
	return in.eachLine(func(n int, line string) error { return in.readLine(n, strings.TrimSpace(line), row) })
}

// eachLine calls visit with each line and its number. It trims the line, but for
// tabs at its start, which may stand for empty cells.
func (in *Input) eachLine(visit func(number int, line string) error) error {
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
		line := strings.TrimRightFunc(lines.Text(), unicode.IsSpace)
		if err := visit(n, strings.TrimLeftFunc(line, isPadding)); err != nil {
			return err
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("a line is longer than %d bytes", maxLineSize)
	}
	return lines.Err()
}

// isPadding includes the byte-order mark that is left where two files were joined.
func isPadding(r rune) bool { return r == '\uFEFF' || (r != '\t' && unicode.IsSpace(r)) }

// readLine passes line n to row, unless it is blank, has only empty cells or is a comment.
func (in *Input) readLine(n int, line string, row func(line string) error) error {
	if strings.TrimLeft(line, "|,;\t \"\x1a") == "" {
		return nil
	}
	if !isComment(line) {
		badBefore := in.bad.Load()
		err := in.RowAt(n, row(line))
		if in.bad.Load() > badBefore {
			in.noteTitle(n, line)
		}
		return err
	}
	if in.FitsColumns != nil && !strings.HasPrefix(line, "# ") && in.FitsColumns(line) {
		const message = "%.80q may be a row or a comment: quote the cell with the #, or put a space after the #"
		return in.RowAt(n, fmt.Errorf(message, line))
	}
	if in.OnComment != nil {
		in.OnComment(line)
	}
	return nil
}

func isComment(line string) bool {
	line = strings.TrimLeft(line, "\t ")
	return strings.HasPrefix(line, "#") && !number.StartsWithErrorCell(line)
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
