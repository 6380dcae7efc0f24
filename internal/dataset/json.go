package dataset

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// A decoder holds one value whole, so a value's size needs a bound.
const maxValueSize = 16 << 20

// LenientJSON accepts duplicate names and bad UTF-8, which real files have.
var LenientJSON = json.JoinOptions(jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))

// JSON returns a decoder over the file. Pass its errors through JSONError.
func (in *Input) JSON() *jsontext.Decoder {
	in.json = &jsonSource{r: in.Text()}
	in.json.dec = jsontext.NewDecoder(in.json, LenientJSON)
	return in.json.dec
}

// A jsonSource feeds a decoder, and counts its lines. It fails once the decoder has
// buffered more than maxValueSize.
type jsonSource struct {
	r        io.Reader
	dec      *jsontext.Decoder
	read     int64
	newlines int
}

func (s *jsonSource) Read(p []byte) (int, error) {
	if s.read-s.dec.InputOffset() > maxValueSize {
		return 0, fmt.Errorf("a JSON value is larger than %d bytes", maxValueSize)
	}
	n, err := s.r.Read(p)
	s.read += int64(n)
	s.newlines += bytes.Count(p[:n], []byte("\n"))
	return n, err
}

// line returns the number of the line on which the decoder's latest value ends.
func (s *jsonSource) line() int {
	return 1 + s.newlines - bytes.Count(s.dec.UnreadBuffer(), []byte("\n"))
}

// JSONError words a decoder's error for the user.
func JSONError(err error) error {
	e, ok := errors.AsType[*jsontext.SyntacticError](err)
	switch {
	case !ok:
		return err
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("the file is cut short: its JSON does not end")
	}
	return fmt.Errorf("the JSON is malformed at byte %d: %w", e.ByteOffset, e.Err)
}

// Objects calls row for each item of a JSON array, or each value of a sequence
// such as JSON Lines, and counts it as bad if row fails. The value is valid only
// until row returns.
func (in *Input) Objects(row func(jsontext.Value) error) error {
	if in.isJSONLines() {
		// Read by line, a malformed value does not cost the rest of the file.
		return in.Lines(func(line string) error {
			value := jsontext.Value(line)
			if !value.IsValid(LenientJSON) {
				return errors.New("the JSON is malformed")
			}
			return row(value)
		})
	}

	dec := in.JSON()
	for n := 1; ; n++ {
		value, err := nextItem(dec)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return JSONError(err)
		}
		rowErr := row(value)
		if rowErr != nil {
			rowErr = fmt.Errorf("item %d: %w", n, rowErr)
		}
		if err := in.Row(rowErr); err != nil {
			return err
		}
	}
}

// isJSONLines reports whether the first line looks like one whole object.
func (in *Input) isJSONLines() bool {
	first, _, _ := bytes.Cut(in.head, []byte("\n"))
	first = bytes.TrimSpace(first)
	return bytes.HasPrefix(first, []byte("{")) && bytes.HasSuffix(first, []byte("}"))
}

// nextItem returns the next value, stepping into and out of top-level arrays.
func nextItem(dec *jsontext.Decoder) (jsontext.Value, error) {
	for {
		kind := dec.PeekKind()
		opensList := kind == '[' && dec.StackDepth() == 0
		if !opensList && kind != ']' {
			return dec.ReadValue()
		}
		if _, err := dec.ReadToken(); err != nil {
			return nil, err
		}
	}
}
