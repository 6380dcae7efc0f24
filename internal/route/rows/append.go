package rows

import "encoding/binary"

// The appenders of this package store a whole word and keep what they need of
// it, so they may overwrite spare capacity beyond their result.

// appendWord appends the n low bytes of word, lowest first.
func appendWord(dst []byte, word uint64, n int) []byte {
	return binary.LittleEndian.AppendUint64(dst, word)[:len(dst)+n]
}

// snippet is a short text. It is appended with one or two 16-byte moves, which
// is faster than the call to memmove that append would make.
type snippet struct {
	halves [2][16]byte
	size   int
}

// newSnippet takes a text of at most 32 bytes.
func newSnippet(text string) snippet {
	s := snippet{size: len(text)}
	n := copy(s.halves[0][:], text)
	copy(s.halves[1][:], text[n:])
	return s
}

var padding [32]byte

func (s *snippet) appendTo(dst []byte) []byte {
	n := len(dst)
	if cap(dst)-n < 32 {
		dst = append(dst, padding[:]...)
	}
	spare := (*[32]byte)(dst[n : n+32])
	*(*[16]byte)(spare[:]) = s.halves[0]
	if s.size > 16 {
		*(*[16]byte)(spare[16:]) = s.halves[1]
	}
	return dst[:n+s.size]
}
