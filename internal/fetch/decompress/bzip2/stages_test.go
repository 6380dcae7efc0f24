package bzip2

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
)

// slowInvert follows the one path from origin, forwards.
func slowInvert(last []byte, origin int) []byte {
	next := make([]int, len(last))
	for i := range next {
		next[i] = i
	}
	slices.SortStableFunc(next, func(a, b int) int { return int(last[a]) - int(last[b]) })
	text := make([]byte, len(last))
	for i := range text {
		origin = next[origin]
		text[i] = last[origin]
	}
	return text
}

// A random column is seldom a real transform: its path splits into cycles of
// any length, as that of a damaged block does.
func TestInvertAnyColumn(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	v := new(inverter)
	text := make([]byte, maxBlockSize)
	for round := range 200 {
		size := 1 + rng.IntN(2<<rng.IntN(15))
		if round == 0 {
			size = maxBlockSize
		}
		last := runs(rng, size, 1+rng.IntN(256), 1<<rng.IntN(8))
		origin := rng.IntN(size)
		c := &v.column
		c.reset(nil, topRow(uint32(origin)))
		for _, b := range last {
			c.cells[c.end] = c.next[b]
			c.next[b] += countUnit
			c.end++
		}
		if !bytes.Equal(v.invert(text, uint32(origin)), slowInvert(last, origin)) {
			t.Fatalf("round %d: wrong text for %d rows", round, size)
		}
	}
}

func TestEndlessRunIsRefused(t *testing.T) {
	c := new(column)
	for digit := range uint16(2) {
		c.reset([]byte{1}, 0)
		if c.add(slices.Repeat([]uint16{digit}, groupSize)) {
			t.Errorf("a run of %d digits fits in a block", groupSize)
		}
	}
}

func slowExpand(src []byte) (out []byte) {
	equal := 0
	for _, b := range src {
		switch {
		case equal == 4:
			out = append(out, bytes.Repeat(out[len(out)-1:], int(b))...)
			equal = 0
		case equal > 0 && b == out[len(out)-1]:
			out = append(out, b)
			equal++
		default:
			out = append(out, b)
			equal = 1
		}
	}
	return out
}

func FuzzExpand(f *testing.F) {
	rng := rand.New(rand.NewPCG(6, 6))
	for range 50 {
		f.Add(runs(rng, rng.IntN(2000), 1+rng.IntN(256), 1+rng.IntN(12)), uint16(rng.IntN(500)))
	}
	f.Add(append([]byte("abcdefg"), bytes.Repeat([]byte{255}, 30)...), uint16(0))
	f.Fuzz(func(t *testing.T, src []byte, extra uint16) {
		var got, part []byte
		dst := make([]byte, maxStepOutput+int(extra))
		for rest := src; len(rest) > 0; {
			part, rest = expand(dst, rest)
			got = append(got, part...)
		}
		if !bytes.Equal(got, slowExpand(src)) {
			t.Fatal("differs from the slow version")
		}
	})
}
