package bzip2

import (
	"encoding/binary"
	"hash/crc32"
	"math/bits"
)

// checksum is bzip2's CRC: the IEEE polynomial with the bits of each byte in
// the opposite order. Mirroring the input lets hash/crc32 use the processor's
// instructions, which is several times as fast as any table.
type checksum struct {
	mirrored uint32
	scratch  [8 << 10]byte
}

func (c *checksum) update(p []byte) {
	for len(p) > 0 {
		n := copy(c.scratch[:], p)
		padded := (n + 31) &^ 31
		for words := c.scratch[:padded]; len(words) >= 32; words = words[32:] {
			mirror(words[0:8])
			mirror(words[8:16])
			mirror(words[16:24])
			mirror(words[24:32])
		}
		c.mirrored = crc32.Update(c.mirrored, crc32.IEEETable, c.scratch[:n])
		p = p[n:]
	}
}

func (c *checksum) sum() uint32 { return bits.Reverse32(c.mirrored) }

// mirror reverses the bits within each of eight bytes.
func mirror(p []byte) {
	const (
		nibbles = 0x0f * eachByte
		pairs   = 0x33 * eachByte
		singles = 0x55 * eachByte
	)
	// Each line swaps neighbouring groups of bits. The two terms share no bit, so + acts as |.
	w := binary.LittleEndian.Uint64(p)
	w = ((w >> 4) & nibbles) | ((w & nibbles) << 4)
	w = ((w >> 2) & pairs) + ((w & pairs) << 2)
	w = ((w >> 1) & singles) + ((w & singles) << 1)
	binary.LittleEndian.PutUint64(p, w)
}
