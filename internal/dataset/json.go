package dataset

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/go-json-experiment/json/jsontext"
)

// A decoder holds one value whole, so a value's size needs a bound.
const maxValueSize = 16 << 20

// JSON returns a decoder over the file. Pass its errors through JSONError.
func (in *Input) JSON() *jsontext.Decoder {
	r := &valueBound{r: in.Text()}
	r.dec = jsontext.NewDecoder(r, jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	return r.dec
}

type valueBound struct {
	r    io.Reader
	dec  *jsontext.Decoder
	read int64
}

func (b *valueBound) Read(p []byte) (int, error) {
	if b.read-b.dec.InputOffset() > maxValueSize {
		return 0, fmt.Errorf("a JSON value is larger than %d bytes", maxValueSize)
	}
	n, err := b.r.Read(p)
	b.read += int64(n)
	return n, err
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

// Objects lends row each item of a JSON array, or each value of a sequence such
// as JSON Lines, and counts it as bad if row fails.
func (in *Input) Objects(row func(jsontext.Value) error) error {
	if first, _, _ := bytes.Cut(in.head, []byte("\n")); bytes.HasPrefix(first, []byte("{")) && bytes.HasSuffix(bytes.TrimSpace(first), []byte("}")) {
		// One to a line, so a malformed one need not cost the rest.
		return in.Lines(func(line string) error {
			if value := jsontext.Value(line); value.IsValid(jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)) {
				return row(value)
			}
			return errors.New("the JSON is malformed")
		})
	}
	dec := in.JSON()
	for n := 1; ; {
		var value jsontext.Value
		var err error
		if kind := dec.PeekKind(); kind == ']' || kind == '[' && dec.StackDepth() == 0 {
			_, err = dec.ReadToken()
		} else if value, err = dec.ReadValue(); err == nil {
			err = in.Row(at("item", n, row(value)))
			n++
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return JSONError(err)
		}
	}
}
