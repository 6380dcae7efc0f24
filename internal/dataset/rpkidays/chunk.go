package rpkidays

import (
	"cmp"
	"encoding/binary"
	"errors"
	"net/netip"
	"strings"
	"sync"

	"github.com/klauspost/compress/zstd"

	"monocle/internal/rpki"
)

const (
	// A chunk ends at the first new prefix after this many bytes, before compression.
	chunkSize = 64 << 10
	// A record's fixed fields: the address's size, the length, the maximum length, the AS, the days
	// and the size of the anchor's name. The address's significant bytes and the name follow them.
	fixedSize = 1 + 1 + 1 + 4 + 4 + 1
)

var errMalformed = errors.New("the database holds malformed VRPs of a past month; drop that whole month, and load it")

// These cannot fail, since their options are fixed.
var (
	compressor = sync.OnceValue(func() *zstd.Encoder {
		encoder, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(2*chunkSize))
		return encoder
	})
	decompressor = sync.OnceValue(func() *zstd.Decoder {
		decoder, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(0), zstd.WithDecoderMaxMemory(1<<30))
		return decoder
	})
)

// dayBits is a set of the days of one month. The lowest bit is the first day.
type dayBits uint32

// bitsOf returns those of the days that are in a month.
func bitsOf(days, month rpki.DayRange) (bits dayBits) {
	for day := max(days.First, month.First); day <= min(days.Last, month.Last); day++ {
		bits |= 1 << (day - month.First)
	}
	return bits
}

// A record is a VRP with the days on which it holds. One that moves to another
// trust anchor has a record for each.
type record struct {
	rpki.VRP
	days dayBits
}

func compareRecords(a, b rpki.VRP) int { return cmp.Or(a.Compare(b), strings.Compare(a.TA, b.TA)) }

// A chunk is the compressed records of the prefixes from first to last.
type chunk struct {
	first, last netip.Prefix
	data        []byte
}

// A chunkWriter packs records that come in order.
type chunkWriter struct {
	chunks      []chunk
	first, last netip.Prefix
	pending     []byte
}

// add adds a record, unless it has no days.
func (w *chunkWriter) add(r record) {
	if r.days == 0 {
		return
	}
	if len(w.pending) >= chunkSize && r.Prefix != w.last {
		w.flush()
	}
	if len(w.pending) == 0 {
		w.first = r.Prefix
	}
	w.last = r.Prefix

	addr := r.Prefix.Addr().AsSlice()
	w.pending = append(w.pending, byte(len(addr)), byte(r.Prefix.Bits()), r.MaxLength)
	w.pending = binary.BigEndian.AppendUint32(w.pending, r.ASN)
	w.pending = binary.BigEndian.AppendUint32(w.pending, uint32(r.days))
	w.pending = append(w.pending, byte(len(r.TA)))
	w.pending = append(w.pending, r.TA...)
	w.pending = append(w.pending, addr[:(r.Prefix.Bits()+7)/8]...)
}

func (w *chunkWriter) flush() {
	if len(w.pending) > 0 {
		data := compressor().EncodeAll(w.pending, nil)
		w.chunks = append(w.chunks, chunk{first: w.first, last: w.last, data: data})
		w.pending = w.pending[:0]
	}
}

// A cursor reads the records of some chunks, in order.
type cursor struct {
	record
	valid bool // the record has been read, and is not past the end
	err   error

	chunks       []chunk
	buffer, rest []byte
}

// newCursor returns a cursor at the first record.
func newCursor(chunks []chunk) *cursor {
	c := &cursor{chunks: chunks}
	c.next()
	return c
}

func (c *cursor) next() {
	c.valid = false
	for len(c.rest) == 0 {
		if len(c.chunks) == 0 {
			return
		}
		var err error
		c.buffer, err = decompressor().DecodeAll(c.chunks[0].data, c.buffer[:0])
		if err != nil {
			c.err = errMalformed
			return
		}
		c.rest = c.buffer
		c.chunks = c.chunks[1:]
	}
	c.valid = c.decode()
	if !c.valid {
		c.err = errMalformed
	}
}

// decode reads the record at the start of c.rest, and reports whether it is sound.
func (c *cursor) decode() bool {
	data := c.rest
	if len(data) < fixedSize {
		return false
	}
	addrSize, bits := int(data[0]), int(data[1])
	nameEnd := fixedSize + int(data[fixedSize-1])
	end := nameEnd + (bits+7)/8
	var addrBytes [16]byte
	if len(data) < end || addrSize > len(addrBytes) {
		return false
	}
	copy(addrBytes[:], data[nameEnd:end])
	addr, _ := netip.AddrFromSlice(addrBytes[:addrSize]) // A wrong size makes the prefix invalid.

	c.Prefix = netip.PrefixFrom(addr, bits)
	c.MaxLength = data[2]
	c.ASN = binary.BigEndian.Uint32(data[3:])
	c.days = dayBits(binary.BigEndian.Uint32(data[7:]))
	// The comparison does not allocate, so VRPs of one anchor in a row share one string.
	if name := data[fixedSize:nameEnd]; c.TA != string(name) {
		c.TA = string(name)
	}
	c.rest = data[end:]
	return c.Prefix.IsValid()
}
