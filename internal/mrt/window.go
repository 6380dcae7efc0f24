package mrt

import (
	"context"
	"io"
	"slices"
)

// readSize is the most that one Read asks for, and so the usual size of a chunk.
const readSize = 128 << 10

// window is the part of the input that has been read and not yet framed.
type window struct {
	ctx    context.Context
	r      io.Reader
	buf    []byte // belongs to the chunk being filled
	pos    int    // buf[:pos] is framed
	offset int64  // of buf in the input
	err    error  // what ended the input

	// starved says that have declined to read, because there are framed
	// records that must not wait for a slow reader.
	starved bool
}

// moveTo continues in buf, leaving the framed bytes in the old buffer.
func (w *window) moveTo(buf []byte) {
	w.offset += int64(w.pos)
	buf = append(buf[:0], w.rest()...)
	w.buf, w.pos, w.starved = buf, 0, false
}

func (w *window) rest() []byte { return w.buf[w.pos:] }

// have reports whether rest holds n bytes, reading if need be. If not, either
// the window is starved or the input has ended.
func (w *window) have(n int) bool { return len(w.buf)-w.pos >= n || w.read(n) }

func (w *window) read(n int) bool {
	if w.err == nil && w.pos > 0 {
		w.starved = true
		return false
	}
	for idle := 0; len(w.rest()) < n; {
		if w.err == nil {
			w.err = w.ctx.Err()
		}
		if w.err != nil {
			return false
		}
		w.buf = slices.Grow(w.buf, readSize)
		got, err := w.r.Read(w.buf[len(w.buf):][:readSize])
		w.buf, w.err = w.buf[:len(w.buf)+got], err
		if got > 0 {
			idle = 0
		} else if idle++; idle == 100 && err == nil {
			w.err = io.ErrNoProgress
		}
	}
	return true
}
