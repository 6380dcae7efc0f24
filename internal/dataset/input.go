package dataset

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"sync/atomic"

	"monocle/internal/text/charset"
	"monocle/internal/text/lazyregexp"
)

const (
	// MaxRows is the most rows in one file: over ten times the largest source.
	MaxRows = 20_000_000
	// A file that begins with this many bad rows is not read any further.
	maxLeadingBadRows = 1000
	// A file's syntax is detected from this many bytes at its start.
	headSize = 64 << 10
	// A table may have this many lines above its heading.
	maxTitleLines = 10
	// A file of more rows than this is likely to be a program's, and programs end their last line.
	maxHandMadeRows = 1000
)

// Syntax is how a file is written.
type Syntax int

// The syntaxes.
const (
	Text Syntax = iota
	JSON
	Binary
)

// ErrNotARow is what a row function returns for a line that is neither a good row nor a bad one.
var ErrNotARow = errors.New("not a row")

// ErrHeading is what a row function returns for a table's heading. If only a few
// bad rows came before it, those that do not look like data were the table's title,
// and are not counted.
var ErrHeading = errors.New("a heading")

// Input is one decompressed file of a refresh. It is read in one way only:
// through Raw, Text, JSON, Lines, Records or Objects.
type Input struct {
	// OnComment, if set, is given each line that Lines skips for its leading #.
	OnComment func(line string)

	// FitsColumns, if set, reports whether a line with a leading # has a row's values in
	// their columns. Its first cell may then be a label such as #1, so it is a bad row.
	FitsColumns func(line string) bool

	// Location names the file in its Remarks.
	Location string

	raw    *bufio.Reader
	text   *charset.Reader // once Text has been called
	json   *jsonSource     // once JSON has been called
	head   []byte          // the start, as UTF-8, without leading space
	syntax Syntax

	good, bad    atomic.Int64 // counts of rows
	remarks      Remarks
	titleLines   []int // the numbers of the bad lines that are a title if a heading follows
	unterminated bool  // Lines found no newline at the end
	lastRowBad   bool
}

var asSet = lazyregexp.New(`^\{\d`)

// NewInput looks at the start of r. It refuses an empty file and a web page.
func NewInput(r io.Reader) (*Input, error) {
	in := &Input{raw: bufio.NewReaderSize(r, headSize)}
	start, err := in.raw.Peek(headSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}

	// The error is ignored, because a character that is cut in two does not matter here.
	decoded, _ := io.ReadAll(charset.NewReader(bytes.NewReader(start)))
	in.head = bytes.TrimSpace(decoded)
	switch {
	case len(in.head) == 0:
		return nil, errors.New("the file is empty")
	case bytes.Count(in.head, []byte{0}) > len(in.head)/100:
		in.syntax = Binary
	case in.head[0] == '<':
		return nil, errors.New("this is an HTML or XML page, not data; check the URL")
	case asSet().Match(in.head):
		// The file is text, although it starts with a brace.
	case in.head[0] == '{' || in.head[0] == '[':
		in.syntax = JSON
	}
	return in, nil
}

// Syntax tells how the file is written.
func (in *Input) Syntax() Syntax { return in.syntax }

// Head returns the start of the file as UTF-8, to tell one format from another.
func (in *Input) Head() []byte { return in.head }

// Raw returns the file's bytes.
func (in *Input) Raw() io.Reader { return in.raw }

// Text returns the file as UTF-8, however it was saved.
func (in *Input) Text() io.Reader {
	in.text = charset.NewReader(in.raw)
	return in.text
}

// Row is RowAt for a row of a binary file, or one that the JSON decoder has just read.
func (in *Input) Row(rowErr error) error {
	line := 0
	if rowErr != nil && in.json != nil && in.bad.Load() < MaxNamedRows {
		line = in.json.line()
	}
	return in.RowAt(line, rowErr)
}

// RowAt counts the row at a line as good if rowErr is nil, and otherwise as bad. It returns
// an error when there is no point in reading on. Lines, Records and Objects call it themselves.
func (in *Input) RowAt(line int, rowErr error) error {
	if errors.Is(rowErr, ErrNotARow) {
		return nil
	}
	if errors.Is(rowErr, ErrHeading) {
		in.forgetTitle()
		return nil
	}
	in.lastRowBad = rowErr != nil
	if rowErr == nil {
		if in.good.Add(1) > MaxRows {
			return fmt.Errorf("the file has more than %d rows", MaxRows)
		}
		return nil
	}

	bad := in.bad.Add(1)
	if bad <= MaxNamedRows {
		in.remarks.NameSkipped(SkippedRow{Location: in.Location, Line: line, Cause: rowErr.Error()})
	}
	onlyBadRows := bad >= maxLeadingBadRows && in.good.Load() == 0
	if onlyBadRows || bad > MaxRows {
		return in.CheckBadRows()
	}
	return nil
}

// MarkUnterminated records that the file's last newline is missing. Lines does
// this itself.
func (in *Input) MarkUnterminated() { in.unterminated = true }

// Skipped returns how many rows were bad.
func (in *Input) Skipped() int64 { return in.bad.Load() }

// Remarks names the first bad rows, and warns if the file's code page was guessed or
// its last line may be cut off.
func (in *Input) Remarks() Remarks {
	remarks := in.remarks
	if in.text != nil && in.text.Warning() != "" {
		remarks.Warnings = []string{in.Location + ": " + in.text.Warning()}
	}
	// A cut in JSON leaves bad syntax, so it needs no warning.
	if in.unterminated && in.syntax == Text && in.good.Load()+in.bad.Load() > maxHandMadeRows {
		remarks.Warnings = append(remarks.Warnings,
			in.Location+": the last line has no newline, so the file may be cut off and its last row wrong")
	}
	return remarks
}

// CheckBadRows returns an error if most rows were bad, since the file is then
// likely to be some other data.
func (in *Input) CheckBadRows() error {
	good, bad := in.good.Load(), in.bad.Load()
	if bad <= good {
		return nil
	}
	first := in.remarks.FirstSkipped[0]
	first.Location = "" // The caller names the file.
	return fmt.Errorf("%d of %d rows are bad, so this is not the right data; the first: %s", bad, good+bad, first)
}
