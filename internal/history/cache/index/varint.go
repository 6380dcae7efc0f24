package index

import "encoding/binary"

// encoder writes what a decoder reads.
type encoder struct{ out []byte }

func (e *encoder) number(n int64) { e.out = binary.AppendUvarint(e.out, uint64(n)) }

func (e *encoder) length(n int) { e.number(int64(n)) }

func (e *encoder) flag(set bool) {
	if set {
		e.number(1)
	} else {
		e.number(0)
	}
}

func (e *encoder) bytes(b []byte) {
	e.length(len(b))
	e.out = append(e.out, b...)
}

// block leaves out the offset, since a block starts where the one before it ends.
func (e *encoder) block(b block) {
	e.number(b.size)
	e.out = binary.LittleEndian.AppendUint32(e.out, b.sum)
}

// decoder gives zeros for what is missing, and remembers that it did.
type decoder struct {
	rest      []byte
	offset    int64 // of the next block
	malformed bool
}

func (d *decoder) number() int64 {
	n, size := binary.Uvarint(d.rest)
	if size <= 0 {
		d.malformed = true
		return 0
	}
	d.rest = d.rest[size:]
	return int64(n)
}

// length reads the length of a list, whose members take at least a byte each.
func (d *decoder) length() int {
	n := d.number()
	if n < 0 || n > int64(len(d.rest)) {
		d.malformed = true
		return 0
	}
	return int(n)
}

func (d *decoder) flag() bool { return d.number() != 0 }

func (d *decoder) bytes() []byte {
	n := d.length()
	b := d.rest[:n]
	d.rest = d.rest[n:]
	return b
}

func (d *decoder) block() block {
	size := d.number()
	if size < 0 || size > maxReadSize || len(d.rest) < 4 {
		d.malformed = true
		return block{offset: d.offset}
	}
	b := block{offset: d.offset, size: size, sum: binary.LittleEndian.Uint32(d.rest)}
	d.rest = d.rest[4:]
	d.offset = b.end()
	return b
}

func (d *decoder) finish() error {
	if d.malformed || len(d.rest) > 0 {
		return ErrDamaged
	}
	return nil
}
