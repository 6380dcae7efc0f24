package rows

import (
	"encoding/binary"
	"errors"
)

// Record is a row as it is stored for sorting and sent between processes. It
// holds its own size, the size of its key, its time, its sort key and its text.
type Record []byte

// RecordHeaderSize is the size of the two sizes and the time that start a Record.
const RecordHeaderSize = 4 + 4 + 8

var errDamaged = errors.New("a block of rows is damaged")

// AppendRecord appends the Record of one row to dst.
func AppendRecord(dst []byte, time int64, key, text []byte) []byte {
	dst = binary.LittleEndian.AppendUint32(dst, uint32(RecordHeaderSize+len(key)+len(text)))
	dst = binary.LittleEndian.AppendUint32(dst, uint32(len(key)))
	dst = binary.LittleEndian.AppendUint64(dst, uint64(time))
	dst = append(dst, key...)
	return append(dst, text...)
}

// Size returns the size of the whole record. It reads only the header.
func (r Record) Size() int { return int(binary.LittleEndian.Uint32(r)) }

// Time returns the row's time, in microseconds since the Unix epoch.
func (r Record) Time() int64 { return int64(binary.LittleEndian.Uint64(r[8:])) }

// Key returns the row's sort key.
func (r Record) Key() []byte { return r[RecordHeaderSize:r.keyEnd()] }

// Text returns the encoded row.
func (r Record) Text() []byte { return r[r.keyEnd():r.Size()] }

func (r Record) keyEnd() int { return RecordHeaderSize + int(binary.LittleEndian.Uint32(r[4:])) }

// AppendBinary appends the rows of b as Records, for Decode in another process.
// The rows must all be from one collector, whose name is not written.
func (b *Block) AppendBinary(dst []byte) ([]byte, error) {
	for i, time := range b.Times {
		var key []byte
		if len(b.keyEnds) > 0 {
			key = b.Key(i)
		}
		dst = AppendRecord(dst, time, key, b.Rows(i, i+1))
	}
	return dst, nil
}

// Decode replaces the rows of b with those that AppendBinary wrote to data, and
// attributes them to the collector.
func (b *Block) Decode(data []byte, collector string) error {
	b.Reset()
	for len(data) > 0 {
		if len(data) < RecordHeaderSize {
			return errDamaged
		}
		size := int64(binary.LittleEndian.Uint32(data))
		keySize := int64(binary.LittleEndian.Uint32(data[4:]))
		if size > int64(len(data)) || size <= RecordHeaderSize+keySize {
			return errDamaged
		}

		r := Record(data[:size])
		b.keys = append(b.keys, r.Key()...)
		b.keyEnds = append(b.keyEnds, len(b.keys))
		b.AppendRow(r.Text(), r.Time(), collector)
		data = data[size:]
	}
	return nil
}
