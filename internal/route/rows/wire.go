package rows

import (
	"encoding/binary"
	"errors"
)

// AppendBinary appends b, the rows of one collector, for Decode in another process.
func (b *Block) AppendBinary(dst []byte) ([]byte, error) {
	for i, time := range b.Times {
		var key []byte
		if len(b.keyEnds) > 0 {
			key = b.key(i)
		}
		dst = appendRecord(dst, time, key, b.Rows(i, i+1))
	}
	return dst, nil
}

// Decode fills b with what AppendBinary made of collector's rows.
func (b *Block) Decode(data []byte, collector string) error {
	for b.Reset(); len(data) > 0; {
		if len(data) < recordHeaderSize {
			return errDamaged
		}
		size, keySize := int64(binary.LittleEndian.Uint32(data)), int64(binary.LittleEndian.Uint32(data[4:]))
		if size > int64(len(data)) || size <= recordHeaderSize+keySize {
			return errDamaged
		}
		r := record(data[:size])
		b.keys = append(b.keys, r.key()...)
		b.keyEnds = append(b.keyEnds, len(b.keys))
		b.endRow(append(b.Data, r.text()...), r.time(), collector)
		data = data[size:]
	}
	return nil
}

var errDamaged = errors.New("a block of rows is damaged")
