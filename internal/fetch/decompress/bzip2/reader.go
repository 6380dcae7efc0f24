// Package bzip2 decompresses bzip2 data on several cores.
//
// A scanner guesses where blocks start, and workers decode from each guess.
// The Reader follows the stream in order, and takes a worker's result only if
// it starts exactly where the last block ended. Otherwise it decodes the block
// itself, so wrong guesses cost time but never change the output.
//
// A block passes through header.go, huffman.go, mtf.go, bwt.go, rle.go and
// crc.go, in that order.
package bzip2

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"math/bits"
)

// ErrTrailing reports bytes after a stream that are neither zeros nor another stream.
var ErrTrailing = errors.New("unexpected bytes after the end of the stream")

var (
	errMagic     = errors.New("neither a block nor the end of the stream")
	errStreamCRC = errors.New("stream checksum does not match")
)

// Reader decompresses concatenated streams. It yields only whole blocks whose
// checksum matched, and all of those before any error. Input that ends early
// gives io.ErrUnexpectedEOF. It is not safe for concurrent use.
type Reader struct {
	ctx    context.Context
	cancel context.CancelFunc
	ahead  *lookahead
	piece  *piece // the last one added to in
	block  *block // being read
	err    error

	in    bitReader // input from about the current position on
	base  int64     // the offset of in.data[0]
	inErr error     // what follows in.data, once known

	blockSize int // of the current stream; 0 between streams
	crc       uint32
}

// NewReader starts to decompress r. The caller must call Close.
func NewReader(ctx context.Context, r io.Reader) *Reader {
	ctx, cancel := context.WithCancel(ctx)
	return &Reader{ctx: ctx, cancel: cancel, ahead: startLookahead(ctx, r)}
}

// Read implements io.Reader.
func (z *Reader) Read(p []byte) (int, error) {
	for z.err == nil {
		if z.block != nil {
			if n := z.block.read(p); n > 0 || len(p) == 0 {
				return n, nil
			}
			z.dropBlock()
		}
		z.err = z.step()
	}
	return 0, z.err
}

// Offset returns how far into the input the reader is. After an error, that is
// the start of the block or marker at fault.
func (z *Reader) Offset() int64 { return z.base + int64(z.in.pos/8) }

// Close stops the workers and waits for them, and for a pending Read of the input.
func (z *Reader) Close() {
	if z.ahead == nil {
		return
	}
	z.cancel()
	z.dropBlock()
	z.ahead.release(z.piece)
	for p := range z.ahead.pieces {
		z.ahead.release(p)
	}
	z.ahead = nil
	z.piece = nil
	z.err = fs.ErrClosed
}

func (z *Reader) dropBlock() {
	z.ahead.pool.blocks.put(z.block)
	z.block = nil
}

// step consumes a stream header, a block or a stream trailer.
func (z *Reader) step() error {
	if z.blockSize == 0 {
		return z.readHeader()
	}
	if err := z.need(magicBits); err != nil {
		return err
	}
	switch z.in.peek() >> (64 - magicBits) {
	case blockMagic:
		return z.readBlock()
	case endMagic:
		return z.readTrailer()
	}
	return errMagic
}

// readHeader skips zero padding and starts a stream, or returns io.EOF.
func (z *Reader) readHeader() error {
	for {
		rest := bytes.TrimLeft(z.in.data[z.in.pos/8:], "\x00")
		z.in.pos = 8 * uint(len(z.in.data)-len(rest))
		if len(rest) > 0 {
			break
		}
		if !z.nextPiece() {
			return z.inErr
		}
	}

	// Bytes that cannot start a header are trailing junk, even if there are too few of them.
	errShort := z.need(32)
	head := z.in.data[z.in.pos/8:]
	if n := min(3, len(head)); string(head[:n]) != "BZh"[:n] {
		return ErrTrailing
	}
	if errShort != nil {
		return errShort
	}
	level := head[3]
	if level < '1' || level > '9' {
		return ErrTrailing
	}
	z.blockSize = int(level-'0') * 100_000
	z.crc = 0
	z.in.pos += 32
	return nil
}

// readBlock takes a worker's block if it starts exactly here, and otherwise decodes one.
func (z *Reader) readBlock() error {
	position := 8*z.base + int64(z.in.pos)
	if p := z.piece; p != nil && p.start == position {
		p.done.Wait()
		z.block = p.block
		p.block = nil
	}
	if z.block == nil {
		b, err := z.decodeInline()
		if err != nil {
			return err
		}
		z.block = b
	}
	if z.block.size > z.blockSize {
		return errTooLong
	}
	z.crc = bits.RotateLeft32(z.crc, 1) ^ z.block.crc
	z.in.pos += z.block.bits
	return nil
}

// decodeInline decodes a block that is damaged or that the scanner cut in two.
// Doubling the input keeps the work linear however many cuts there are.
func (z *Reader) decodeInline() (*block, error) {
	for {
		b, err := z.ahead.pool.decode(z.ctx, z.in)
		if !errors.Is(err, io.ErrUnexpectedEOF) {
			return b, err
		}
		had := z.buffered()
		if had > 8*maxCompressed {
			return nil, errTooLong
		}
		err = z.need(2 * had)
		if err != nil && z.buffered() == had {
			return nil, err
		}
	}
}

func (z *Reader) readTrailer() error {
	if err := z.need(magicBits + 32); err != nil {
		return err
	}
	in := z.in
	in.pos += magicBits
	if uint32(in.read(32)) != z.crc {
		return errStreamCRC
	}
	z.in.pos = (in.pos + 7) &^ 7 // a stream is padded to a whole byte
	z.blockSize = 0
	return nil
}

// buffered returns the number of unread bits in z.in.
func (z *Reader) buffered() uint { return 8*uint(len(z.in.data)) - z.in.pos }

// need buffers n bits, or returns the reason why it cannot.
func (z *Reader) need(n uint) error {
	for z.buffered() < n {
		if z.nextPiece() {
			continue
		}
		if errors.Is(z.inErr, io.EOF) {
			return io.ErrUnexpectedEOF
		}
		return z.inErr
	}
	return nil
}

// nextPiece adds the next piece to z.in, and reports whether there was one.
func (z *Reader) nextPiece() bool {
	if z.inErr != nil {
		return false
	}
	z.ahead.release(z.piece)
	z.piece = <-z.ahead.pieces
	if z.piece == nil {
		z.inErr = z.ctx.Err()
		return false
	}

	if used := z.in.pos / 8; used > 0 {
		kept := copy(z.in.data, z.in.data[used:])
		z.in = bitReader{data: z.in.data[:kept], pos: z.in.pos % 8}
		z.base += int64(used)
	}
	overlap := z.base + int64(len(z.in.data)) - z.piece.start/8
	z.in.data = append(z.in.data, z.piece.data[overlap:]...)
	z.inErr = z.piece.err
	return true
}
