// Package bmp decodes the BGP Monitoring Protocol (RFC 7854), with Adj-RIB-Out (RFC 8671)
// and Loc-RIB (RFC 9069). A Reader cuts a stream into messages, and a Decoder turns one
// router's messages into routes and changes of sessions.
package bmp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// MaxMessageSize is the longest message that is read. A BGP message has at most 64 KiB.
const MaxMessageSize = 1 << 20

const (
	version    = 3
	headerSize = 6
	readSize   = 128 << 10
)

// ErrFraming is wrapped by the error for a bad header, after which Next returns no more messages.
var ErrFraming = errors.New("not a BMP message")

// Type is the type of a message.
type Type uint8

// The types of RFC 7854 §4.1.
const (
	TypeRouteMonitoring Type = iota
	TypeStatistics
	TypePeerDown
	TypePeerUp
	TypeInitiation
	TypeTermination
	TypeRouteMirroring
)

// TypeOf returns the type of a message that a Reader returned.
func TypeOf(message []byte) Type { return Type(message[headerSize-1]) }

// Reader cuts a stream into messages. It does its own buffering.
type Reader struct {
	r      io.Reader
	buffer []byte
	start  int   // of the bytes in buffer that Next has not returned
	err    error // of r
}

// NewReader returns a Reader of r.
func NewReader(r io.Reader) *Reader {
	return &Reader{r: r, buffer: make([]byte, 0, readSize)}
}

// Next returns the next whole message, which is valid until the next call. The error is
// io.EOF after the last message, io.ErrUnexpectedEOF within one, ErrFraming or the stream's.
func (r *Reader) Next() ([]byte, error) {
	if err := r.fill(headerSize); err != nil {
		return nil, err
	}
	size, err := messageSize(r.buffer[r.start:])
	if err != nil {
		return nil, err
	}
	if err := r.fill(size); err != nil {
		return nil, err
	}
	end := r.start + size
	message := r.buffer[r.start:end:end]
	r.start = end
	return message, nil
}

// Ready reports whether Next can return without reading from the stream.
func (r *Reader) Ready() bool {
	rest := r.buffer[r.start:]
	return len(rest) >= headerSize && int64(len(rest)) >= int64(be32(rest[1:]))
}

// fill reads until size bytes are waiting.
func (r *Reader) fill(size int) error {
	for len(r.buffer)-r.start < size {
		rest := r.buffer[r.start:]
		if r.err == io.EOF && len(rest) > 0 { //nolint:errorlint // only a bare EOF is a clean end
			return io.ErrUnexpectedEOF
		}
		if r.err != nil {
			return r.err
		}
		if size > cap(r.buffer) {
			r.buffer = make([]byte, 0, size+readSize)
		}
		r.buffer = append(r.buffer[:0], rest...)
		r.start = 0

		var n int
		n, r.err = r.r.Read(r.buffer[len(r.buffer):cap(r.buffer)])
		r.buffer = r.buffer[:len(r.buffer)+n]
	}
	return nil
}

// messageSize checks the header that b starts with, and returns the size that it states.
func messageSize(b []byte) (int, error) {
	size := be32(b[1:])
	switch {
	case b[0] != version:
		return 0, fmt.Errorf("%w: it has version %d, and only %d is read", ErrFraming, b[0], version)
	case size < headerSize || size > MaxMessageSize:
		const format = "%w: its length is %d bytes, and must be from %d to %d"
		return 0, fmt.Errorf(format, ErrFraming, size, headerSize, MaxMessageSize)
	}
	return int(size), nil
}

func be16(b []byte) uint16 { return binary.BigEndian.Uint16(b) }
func be32(b []byte) uint32 { return binary.BigEndian.Uint32(b) }
