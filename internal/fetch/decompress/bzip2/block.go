package bzip2

import (
	"errors"
	"io"
)

// outSize holds all of an ordinary block. A repetitive one may expand to
// 45 MB, and is handed over in parts.
const outSize = 1280 << 10

var (
	errHeader     = errors.New("invalid block header")
	errRandomised = errors.New("randomised block, which no bzip2 since 0.9.5 writes")
	errCode       = errors.New("invalid Huffman code")
	errTooLong    = errors.New("block is longer than its stated size")
	errBlockCRC   = errors.New("block checksum does not match")
)

// block is a decoded block whose checksum matched.
type block struct {
	crc       uint32
	size      int    // before runs were expanded
	bits      uint   // compressed
	out       []byte // expanded and not yet read; part of buf
	packed    []byte // not yet expanded; part of packedBuf
	packedBuf []byte
	buf       *[outSize]byte
}

// read returns 0 only when the block is used up or p is empty.
func (b *block) read(p []byte) int {
	if len(b.out) == 0 {
		b.out, b.packed = expand(b.buf[:], b.packed)
	}
	n := copy(p, b.out)
	b.out = b.out[n:]
	return n
}

// decoder is the working memory for one block at a time, about 6 MB.
type decoder struct {
	header   header
	inverter inverter
	checksum checksum
	text     [maxBlockSize]byte
}

// decode fills b from the block whose magic number is at the start of r. It
// returns io.ErrUnexpectedEOF if the block may go on past r's data.
func (d *decoder) decode(b *block, r bitReader) error {
	start := r.pos
	err := d.readColumn(&r)
	if r.overrun() {
		return io.ErrUnexpectedEOF
	}
	if err != nil {
		return err
	}
	if uint64(d.header.origin) >= d.inverter.column.size() {
		return errHeader
	}
	text := d.inverter.invert(d.text[:], d.header.origin)
	b.crc = d.header.crc
	b.size = len(text)
	b.bits = r.pos - start
	if d.unpack(b, text) != b.crc {
		return errBlockCRC
	}
	return nil
}

// readColumn reads a block's header and symbols into the inverter's column.
func (d *decoder) readColumn(r *bitReader) error {
	if err := d.header.read(r); err != nil {
		return err
	}
	column := &d.inverter.column
	column.reset(d.header.used, topRow(d.header.origin))
	var group [groupSize]uint16
	for _, selector := range d.header.selectors {
		n, err := d.header.codes[selector].decodeGroup(r, &group)
		if err != nil {
			return err
		}
		if !column.add(group[:n]) {
			return errTooLong
		}
		if n < groupSize || r.overrun() {
			return nil
		}
	}
	return errTooLong
}

// unpack expands as much of text as b holds, and returns the checksum of all.
func (d *decoder) unpack(b *block, text []byte) uint32 {
	b.out, text = expand(b.buf[:], text)
	b.packedBuf = append(b.packedBuf[:0], text...)
	b.packed = b.packedBuf

	d.checksum.mirrored = 0
	d.checksum.update(b.out)
	// The whole block is checked before any of it is read. So the part that does
	// not fit is expanded here for the checksum, and again when it is read.
	for rest := b.packed; len(rest) > 0; {
		var part []byte
		part, rest = expand(d.text[:64<<10], rest)
		d.checksum.update(part)
	}
	return d.checksum.sum()
}
