package rows

import "encoding/binary"

// The appenders of this package store a whole word and keep what they need of
// it, so they may overwrite spare capacity beyond their result.

// appendWord appends the n low bytes of word, lowest first.
func appendWord(dst []byte, word uint64, n int) []byte {
	return binary.LittleEndian.AppendUint64(dst, word)[:len(dst)+n]
}

// snippet is a short text that is appended by moves of a fixed size, and not by a call.
type snippet struct {
	halves [2][16]byte
	size   int
}

// newSnippet takes a text of at most 32 bytes.
func newSnippet(text string) snippet {
	s := snippet{size: len(text)}
	copy(s.halves[1][:], text[copy(s.halves[0][:], text):])
	return s
}

var padding [32]byte

func (s *snippet) appendTo(dst []byte) []byte {
	n := len(dst)
	if cap(dst)-n < 32 {
		dst = append(dst, padding[:]...)
	}
	room := (*[32]byte)(dst[n : n+32])
	*(*[16]byte)(room[:]) = s.halves[0]
	if s.size > 16 {
		*(*[16]byte)(room[16:]) = s.halves[1]
	}
	return dst[:n+s.size]
}
