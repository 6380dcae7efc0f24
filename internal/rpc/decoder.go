package rpc

import (
	"bytes"
	"sync"

	"github.com/go-json-experiment/json/jsontext"
)

type decoder struct {
	jsontext.Decoder
	input bytes.Buffer // which the Decoder reads in place
}

var decoders = sync.Pool{New: func() any { return new(decoder) }}

// Decode calls the read function with a decoder over data. Decoders are costly to
// make and so are pooled; the function must not keep the one that it is given.
func Decode[T any](data []byte, read func(*jsontext.Decoder) (T, error)) (T, error) {
	d, _ := decoders.Get().(*decoder)
	defer decoders.Put(d)
	d.input = *bytes.NewBuffer(data)
	d.Reset(&d.input)
	return read(&d.Decoder)
}
