package index

import (
	"encoding/binary"
	"math/bits"
	"net/netip"

	"monocle/internal/route/filter"
)

// An entry is a row of a segment's table. It is stored as
//
//	a varint     how many bytes its key shares with the one before, and how many follow
//	those bytes  without the zeros at their end
//	detail       one byte, for the kinds that have one
//	count        a varint
//	pieces       a byte for each: its number, with morePieces set on all but the last
type entry struct {
	key    key
	detail byte
	usage
}

// usage says how many elements have a key, and where they are.
type usage struct {
	count  int64
	pieces filter.Pieces
}

const morePieces = 0x80

func (k kind) hasDetail() bool { return k == kindIPv4 || k == kindIPv6 || k == kindSecond }

// hasPieces is false for the kinds that are only counted.
func (k kind) hasPieces() bool { return k < kindLink }

func (e *entry) prefix() netip.Prefix { return netip.PrefixFrom(e.key.addr(), int(e.detail)) }

// tableWriter cuts entries, which must come in order, into blocks.
type tableWriter struct {
	out      *blockWriter
	header   *header
	pending  []byte
	previous key
}

func (w *tableWriter) add(e *entry) {
	if len(w.pending) == 0 {
		w.header.firstKeys = append(w.header.firstKeys, e.key)
		w.previous = key{}
	}
	trimmed := e.key.trimmed()
	shared := 0
	for shared < len(trimmed) && trimmed[shared] == w.previous[shared] {
		shared++
	}
	w.previous = e.key

	b := binary.AppendUvarint(w.pending, uint64(shared*(keySize+1)+len(trimmed)-shared))
	b = append(b, trimmed[shared:]...)
	if e.key.kind().hasDetail() {
		b = append(b, e.detail)
	}
	b = binary.AppendUvarint(b, uint64(e.count))
	if e.key.kind().hasPieces() {
		for rest := uint64(e.pieces); rest != 0; rest &= rest - 1 {
			b = append(b, byte(bits.TrailingZeros64(rest))|morePieces)
		}
		b[len(b)-1] &^= morePieces
	}
	w.pending = b
	if len(b) >= tableBlockSize {
		w.flush()
	}
}

func (w *tableWriter) flush() {
	if len(w.pending) > 0 {
		w.header.table = append(w.header.table, w.out.write(w.pending))
		w.pending = w.pending[:0]
	}
}

// cut replaces e with the entry at the start of b, which must follow e in its block or
// start a block. It returns the rest of b.
func (e *entry) cut(b []byte) ([]byte, error) {
	lengths, size := binary.Uvarint(b)
	shared, following := int(lengths/(keySize+1)), int(lengths%(keySize+1))
	if size <= 0 || lengths > keySize*(keySize+1) || shared+following > keySize || size+following >= len(b) {
		return nil, ErrDamaged
	}
	clear(e.key[shared:])
	copy(e.key[shared:], b[size:size+following])
	b = b[size+following:]
	if e.key.kind().hasDetail() {
		e.detail = b[0]
		b = b[1:]
	}

	count, size := binary.Uvarint(b)
	if size <= 0 {
		return nil, ErrDamaged
	}
	e.count = int64(count)
	b = b[size:]
	e.pieces = 0
	for more := e.key.kind().hasPieces(); more; b = b[1:] {
		if len(b) == 0 {
			return nil, ErrDamaged
		}
		e.pieces |= 1 << (b[0] % maxPieces)
		more = b[0]&morePieces != 0
	}
	return b, nil
}
