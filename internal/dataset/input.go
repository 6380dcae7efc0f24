package dataset

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"sync/atomic"

	"monocle/internal/text/charset"
)

const (
	// MaxRows is the most rows in one file: over ten times the largest source.
	MaxRows = 20_000_000
	// A file that begins with this many bad rows is not read any further.
	hopeless = 1000
	// How much of a file its syntax is told from.
	headSize = 64 << 10
)

// Syntax is how a file is written.
type Syntax int

// The syntaxes.
const (
	Text Syntax = iota
	JSON
	Binary
)

// ErrNotARow is what a row function returns for a heading or other line that is
// neither a good row nor a bad one.
var ErrNotARow = errors.New("not a row")

// Input is one decompressed file of a refresh. It is read in one way only:
// through Raw, Text, JSON, Lines or Objects.
type Input struct {
	// OnComment, if set, is given each line that Lines skips for its leading #.
	OnComment func(line string)

	raw    *bufio.Reader
	head   []byte // the start, as UTF-8, without leading space
	syntax Syntax

	good, bad    atomic.Int64
	firstBad     error
	unterminated bool // Lines found no newline at the end
	endsBadly    bool // the latest row was bad
}

// NewInput looks at the start of r. It refuses an empty file and a web page.
func NewInput(r io.Reader) (*Input, error) {
	in := &Input{raw: bufio.NewReaderSize(r, headSize)}
	start, err := in.raw.Peek(headSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	decoded, _ := io.ReadAll(charset.NewReader(bytes.NewReader(start))) // a character cut in two does not matter
	in.head = bytes.TrimSpace(decoded)
	switch {
	case len(in.head) == 0:
		return nil, errors.New("the file is empty")
	case bytes.Count(in.head, []byte{0}) > len(in.head)/100:
		in.syntax = Binary
	case in.head[0] == '<':
		return nil, errors.New("this is an HTML or XML page, not data; check the URL")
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
func (in *Input) Text() io.Reader { return charset.NewReader(in.raw) }

// Row counts a row as good or, given its fault, as bad. It returns an error when
// there is no point in reading on. Lines and Objects call it themselves.
func (in *Input) Row(fault error) error {
	if errors.Is(fault, ErrNotARow) {
		return nil
	}
	if in.endsBadly = fault != nil; fault == nil {
		if in.good.Add(1) > MaxRows {
			return fmt.Errorf("the file has more than %d rows", MaxRows)
		}
		return nil
	}
	bad := in.bad.Add(1)
	if bad == 1 {
		in.firstBad = fault
	}
	if bad >= hopeless && in.good.Load() == 0 || bad > MaxRows {
		return in.Verdict()
	}
	return nil
}

// EndsInMidLine is for a reader other than Lines to say that the last newline is missing.
func (in *Input) EndsInMidLine() { in.unterminated = true }

// Skipped returns how many rows were bad.
func (in *Input) Skipped() int64 { return in.bad.Load() }

// Verdict refuses a file that is mostly bad, which is likely some other data.
func (in *Input) Verdict() error {
	good, bad := in.good.Load(), in.bad.Load()
	if bad <= good {
		return nil
	}
	return fmt.Errorf("%d of %d rows are bad, so this is not the right data; the first: %.300s", bad, good+bad, in.firstBad.Error())
}
