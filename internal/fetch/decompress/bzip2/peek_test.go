package bzip2

import (
	"bytes"
	"io"
	"math/rand/v2"
	"testing"
)

func TestPeekGivesTheStartOfTheText(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	texts := [][]byte{
		[]byte("a"),
		[]byte("aaaa"),
		bytes.Repeat([]byte("ab"), 500),
		bytes.Repeat([]byte("aaaabbbb"), 20),
		make([]byte, 5000),
		runs(rng, 3000, 3, 8),
		runs(rng, 250_000, 256, 1),
		runs(rng, 250_000, 40, 6),
	}
	for i, text := range texts {
		data := compress(t, "bzip2", "-1", text)
		for n := 1; n <= MaxPeek; n += 11 {
			got, err := Peek(bytes.NewReader(data), n)
			if want := text[:min(n, len(text))]; err != nil || !bytes.Equal(got, want) {
				t.Errorf("text %d: got %x and %v, want %x", i, got, err, want)
			}
		}
	}
}

func TestPeekRefusesACutBlockAndSurvivesDamage(t *testing.T) {
	const trailerSize = 11
	data := compress(t, "bzip2", "-1", runs(rand.New(rand.NewPCG(3, 4)), 600, 20, 6))
	for size := range len(data) - trailerSize {
		if got, err := Peek(bytes.NewReader(data[:size]), 12); err == nil {
			t.Errorf("cut to %d bytes: got %x", size, got)
		}
	}
	for bit := range 8 * len(data) {
		damaged := bytes.Clone(data)
		damaged[bit/8] ^= 1 << (bit % 8)
		if got, _ := Peek(bytes.NewReader(damaged), 12); len(got) > 12 {
			t.Errorf("bit %d: got %d bytes", bit, len(got))
		}
	}
}

func FuzzPeek(f *testing.F) {
	f.Add(readFile(f, "testdata/routes.bz2"))
	f.Fuzz(func(t *testing.T, data []byte) {
		const size = 12
		peeked, err := Peek(bytes.NewReader(data), size)
		z := NewReader(t.Context(), bytes.NewReader(data))
		defer z.Close()
		want := make([]byte, len(peeked))
		if _, readErr := io.ReadFull(z, want); err == nil && readErr == nil && !bytes.Equal(peeked, want) {
			t.Errorf("peeked %x, and read %x", peeked, want)
		}
	})
}
