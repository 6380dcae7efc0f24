package bzip2

import (
	"encoding/binary"
	"math/bits"
)

const (
	// maxStepOutput is the most that one step of expand writes: seven literals, a
	// run of 259 bytes, and the excess of whole-word stores.
	maxStepOutput = 7 + 259 + 22
	eachByte      = 0x0101010101010101
)

// expand undoes the outer run-length coding, where four equal bytes are
// followed by a count of further copies. It stops when dst is nearly full,
// never inside a run, and returns the output and the rest of src.
func expand(dst, src []byte) (out, rest []byte) {
	le := binary.LittleEndian
	var written, read int

	// The fast loop copies eight bytes at a time and looks for a run among them.
	for written+maxStepOutput <= len(dst) && read+12 <= len(src) {
		from := (*[12]byte)(src[read : read+12])
		to := (*[maxStepOutput]byte)(dst[written : written+maxStepOutput])
		word := le.Uint64(from[:])
		le.PutUint64(to[:], word)
		// A byte of differ is zero where a run starts. The lowest bit that is set
		// in starts lies in the first such byte.
		differ := (word ^ le.Uint64(from[1:])) | (word ^ le.Uint64(from[2:])) | (word ^ le.Uint64(from[3:]))
		starts := ((differ - eachByte) &^ differ) & (eachByte << 7)
		if starts == 0 {
			written += 8
			read += 8
			continue
		}

		at := (bits.TrailingZeros64(starts) / 8) & 7 // the mask spares bounds checks
		fill := uint64(from[at]) * eachByte
		end := at + 4 + int(from[at+4])
		for k := at; k < end; k += 16 {
			le.PutUint64(to[k:], fill)
			le.PutUint64(to[k+8:], fill)
		}
		written += end
		read += at + 5
	}

	// The last few bytes of src go one at a time.
	src = src[read:]
	for written+maxStepOutput <= len(dst) && len(src) > 0 {
		b := src[0]
		count := 1 // bytes to write
		width := 1 // bytes to consume
		if len(src) > 4 && src[1] == b && src[2] == b && src[3] == b {
			count = 4 + int(src[4])
			width = 5
		}
		for range count {
			dst[written] = b
			written++
		}
		src = src[width:]
	}
	return dst[:written], src
}
