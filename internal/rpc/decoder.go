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

// Decode lends read a decoder over data. Making one for each request is costly.
func Decode[T any](data []byte, read func(*jsontext.Decoder) (T, error)) (T, error) {
	d, _ := decoders.Get().(*decoder)
	defer decoders.Put(d)
	d.input = *bytes.NewBuffer(data)
	d.Reset(&d.input)
	return read(&d.Decoder)
}
