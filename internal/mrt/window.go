package mrt

import (
	"context"
	"io"
	"slices"
)

// readSize is the most that one Read asks for, and so the usual size of a chunk.
const readSize = 128 << 10

// maxEmptyReads is how many reads in a row may return nothing before the reader counts as stuck.
const maxEmptyReads = 100

// window is the part of the input that has been read and not yet framed.
type window struct {
	ctx    context.Context
	r      io.Reader
	buf    []byte // belongs to the chunk being filled
	pos    int    // buf[:pos] is framed
	offset int64  // of buf in the input
	err    error  // what ended the input

	// mustYield is set when more bytes are needed but the chunk already holds
	// records. Those are handed over first, so they never wait for a slow reader.
	mustYield bool
}

// moveTo continues in buf, leaving the framed bytes in the old buffer.
func (w *window) moveTo(buf []byte) {
	w.offset += int64(w.pos)
	buf = append(buf[:0], w.rest()...)
	w.buf = buf
	w.pos = 0
	w.mustYield = false
}

func (w *window) rest() []byte { return w.buf[w.pos:] }

// have reports whether rest holds n bytes, reading if need be. If not, either
// mustYield is set or the input has ended.
func (w *window) have(n int) bool { return len(w.buf)-w.pos >= n || w.read(n) }

func (w *window) read(n int) bool {
	if w.err == nil && w.pos > 0 {
		w.mustYield = true
		return false
	}

	emptyReads := 0
	for len(w.rest()) < n {
		if w.err != nil {
			return false
		}
		if err := w.ctx.Err(); err != nil {
			w.err = err
			return false
		}

		w.buf = slices.Grow(w.buf, readSize)
		got, err := w.r.Read(w.buf[len(w.buf):][:readSize])
		w.buf = w.buf[:len(w.buf)+got]
		w.err = err
		if got > 0 {
			emptyReads = 0
			continue
		}
		emptyReads++
		if emptyReads == maxEmptyReads && err == nil {
			w.err = io.ErrNoProgress
		}
	}
	return true
}
