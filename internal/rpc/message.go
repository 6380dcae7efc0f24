package rpc

import (
	"bytes"
	"context"
	stdjson "encoding/json"
	"slices"
	"sync"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/panics"
)

// Request is one call, with its transport's framing removed.
type Request struct {
	ID     string // generated when empty
	Method string
	Params []byte // JSON; empty or null means {}
	Credit int64  // stream messages that may be sent before more are granted; 0 is no limit
	Reply  Sender // if not nil, it gets this request's messages in place of the session's

	// Authorized means that the transport allows this call by its protocol's own rules,
	// whatever the caller's roles. Nothing that a client sends may set it directly.
	Authorized bool
}

// Type tells the kinds of Message apart.
type Type string

// A request is answered by any number of progress and stream messages, then
// by exactly one result or error.
const (
	TypeProgress Type = "progress"
	TypeStream   Type = "stream"
	TypeResult   Type = "result"
	TypeError    Type = "error"
)

// Message is one reply. Data is a value of the method's generated type, or an
// *Error.
type Message struct {
	ID   string `json:"id"`
	OpID string `json:"op_id,omitzero"`
	Type Type   `json:"type"`
	Data any    `json:"data"`
}

// Sender delivers a message to the client, waiting while the client is slow.
// It is called from many goroutines, and must not keep the message's data.
// When it returns an error, nothing was sent.
type Sender func(ctx context.Context, m *Message) error

// Encoded is JSON that is already written and is trusted to be valid. Elements
// are rendered on every core as they are decoded; checking them again on the
// way out would take longer than making them did.
type Encoded []byte

// MarshalJSON returns e. Encode does not call it, and so skips the check.
func (e Encoded) MarshalJSON() ([]byte, error) { return e, nil }

// UnmarshalJSON keeps a copy of data.
func (e *Encoded) UnmarshalJSON(data []byte) error {
	*e = slices.Clone(data)
	return nil
}

// Text is a JSON string held as bytes, so that a message can refer to a
// buffer without copying it.
type Text []byte

// MarshalText returns t.
func (t Text) MarshalText() ([]byte, error) { return t, nil }

// UnmarshalText keeps a copy of text.
func (t *Text) UnmarshalText(text []byte) error {
	*t = slices.Clone(text)
	return nil
}

// Encode encodes v as JSON and passes it to the use function, in parts that are to
// be concatenated. The parts are valid only until that function returns.
func Encode(v any, use func(parts ...[]byte) error) error {
	e, _ := encoders.Get().(*encoder)
	e.buf.Reset()
	if err := json.MarshalWrite(&e.buf, v, e.options); err != nil {
		return err
	}
	err := use(e.parts()...)
	clear(e.placeholders)
	e.placeholders = e.placeholders[:0]
	encoders.Put(e)
	return err
}

// Marshal returns v as JSON, as a client would receive it.
func Marshal(v any) (data []byte, err error) {
	err = Encode(v, func(parts ...[]byte) error {
		data = bytes.Join(parts, nil)
		return nil
	})
	return data, err
}

// An encoder writes a one-byte placeholder for each Encoded value and records its
// position, so that the value can be spliced in without being checked or copied.
type encoder struct {
	buf          bytes.Buffer
	options      json.Options
	placeholders []placeholder
}

type placeholder struct {
	end   int // the offset just past the placeholder
	value Encoded
}

var encoders = sync.Pool{New: func() any {
	e := new(encoder)
	e.options = json.JoinOptions(
		json.Deterministic(true),
		jsontext.AllowInvalidUTF8(true), // file names and AS names may hold any bytes
		json.WithMarshalers(json.JoinMarshalers(
			json.MarshalToFunc(e.writePlaceholder),
			json.MarshalFunc(func(n stdjson.Number) ([]byte, error) { return []byte(n), nil }),
		)),
	)
	return e
}}

func (e *encoder) writePlaceholder(enc *jsontext.Encoder, value Encoded) error {
	err := enc.WriteToken(jsontext.Int(0))
	e.placeholders = append(e.placeholders, placeholder{end: int(enc.OutputOffset()), value: value})
	return err
}

// parts returns the output with each placeholder replaced by its value.
func (e *encoder) parts() [][]byte {
	data := e.buf.Bytes()
	parts := make([][]byte, 0, 2*len(e.placeholders)+1)
	start := 0
	for _, p := range e.placeholders {
		parts = append(parts, data[start:p.end-1], p.value)
		start = p.end
	}
	return append(parts, data[start:])
}

// send calls the Sender. A panic in the transport's code fails this message alone.
func (s Sender) send(ctx context.Context, m *Message) (err error) {
	defer panics.AsError(&err)
	return s(ctx, m)
}
