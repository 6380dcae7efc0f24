package bzip2

import (
	"bytes"
	stdbzip2 "compress/bzip2"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"sync"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"weak"

	"go.uber.org/goleak"

	"monocle/internal/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func readFile(tb testing.TB, path string) []byte {
	tb.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

func compress(tb testing.TB, program, level string, text []byte) []byte {
	tb.Helper()
	cmd := exec.CommandContext(tb.Context(), testenv.Program(tb, program), "-c", level)
	cmd.Stdin = bytes.NewReader(text)
	data, err := cmd.Output()
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

func decodeAll(r io.Reader) ([]byte, error) {
	z := NewReader(context.Background(), r)
	defer z.Close()
	return io.ReadAll(z)
}

func reference(data []byte) ([]byte, error) {
	return io.ReadAll(stdbzip2.NewReader(bytes.NewReader(data)))
}

func expect(t *testing.T, data, want []byte, wantErr error) {
	t.Helper()
	got, err := decodeAll(bytes.NewReader(data))
	if !errors.Is(err, wantErr) || !bytes.Equal(got, want) {
		t.Fatalf("got %d bytes and %v, want %d bytes and %v", len(got), err, len(want), wantErr)
	}
}

// runs returns n bytes in runs of up to longest, from the first few values.
func runs(rng *rand.Rand, n, values, longest int) []byte {
	var text []byte
	for len(text) < n {
		text = append(text, bytes.Repeat([]byte{byte(rng.IntN(values))}, 1+rng.IntN(longest))...)
	}
	return text[:n]
}

// magicBit returns bit i of blockMagic, counting from the most significant.
func magicBit(i uint) byte { return byte(uint64(blockMagic)>>(magicBits-1-i)) & 1 }

// magicText returns text whose bitmap of used bytes spells blockMagic five times.
func magicText(rng *rand.Rand, n int) []byte {
	var alphabet []byte
	for b := range uint(5 * magicBits) {
		if magicBit(b%magicBits) != 0 {
			alphabet = append(alphabet, byte(b))
		}
	}
	var text []byte
	for len(text) < n {
		rng.Shuffle(len(alphabet), func(i, j int) { alphabet[i], alphabet[j] = alphabet[j], alphabet[i] })
		text = append(text, alphabet...)
	}
	return text
}

func magics(data []byte) (found []uint) {
	for pos, ok := findMagic(data, 0); ok; pos, ok = findMagic(data, pos+1) {
		found = append(found, pos)
	}
	return found
}

func TestShapesOfText(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for name, text := range map[string][]byte{
		"empty":        nil,
		"one byte":     {7},
		"ends in four": []byte("abbbb"),
		"noise":        runs(rng, 250_000, 256, 1),
		"two values":   runs(rng, 250_000, 2, 1),
		"short runs":   runs(rng, 300_000, 5, 7),
		"long runs":    runs(rng, 3_000_000, 256, 600),
		"full block":   bytes.Repeat(runs(rng, 190_001, 3, 1), 5),
		"period 2":     bytes.Repeat([]byte("ab"), 60_000),
		"period 512":   bytes.Repeat(runs(rng, stride, 256, 1), stride),
		"period 10007": bytes.Repeat(runs(rng, 10007, 256, 1), 6),
		"one chain":    append(bytes.Repeat([]byte("abc"), 50_000), 'd'),
	} {
		t.Run(name, func(t *testing.T) {
			expect(t, compress(t, "bzip2", "-1", text), text, nil)
			expect(t, compress(t, "bzip2", "-9", text), text, nil)
			expect(t, compress(t, "lbzip2", "-9", text), text, nil)
		})
	}
}

func TestSeededTexts(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for range 150 {
		text := runs(rng, rng.IntN(2<<rng.IntN(15)), 1+rng.IntN(256), 1<<rng.IntN(10))
		text = bytes.Repeat(text, 1+rng.IntN(3))
		expect(t, compress(t, "bzip2", "-1", text), text, nil)
	}
}

func TestMagicInsideABlock(t *testing.T) {
	data := readFile(t, "testdata/false-magic.bz2")
	want, err := reference(data)
	if err != nil || len(magics(data)) != 2 {
		t.Fatalf("the fixture has magics at %v and error %v", magics(data), err)
	}
	expect(t, bytes.Repeat(data, 50), bytes.Repeat(want, 50), nil)
}

func TestMagicInsideEveryBlock(t *testing.T) {
	text := magicText(rand.New(rand.NewPCG(3, 3)), 450_000)
	data := compress(t, "bzip2", "-1", text)
	if n := len(magics(data)); n != 5*6 {
		t.Fatalf("%d magics, want 6 in each of 5 blocks", n)
	}
	expect(t, data, text, nil)
}

func TestFindMagicAtEveryBit(t *testing.T) {
	const size = 24
	for pos := range uint(8*size - magicBits + 1) {
		data := make([]byte, size)
		for i := range uint(magicBits) {
			bit := pos + i
			data[bit/8] |= magicBit(i) << (7 - bit%8)
		}
		for from := range uint(8 * size) {
			got, ok := findMagic(data, from)
			if ok != (from <= pos) || (ok && got != pos) {
				t.Fatalf("magic at %d, searched from %d: got %d, %v", pos, from, got, ok)
			}
		}
	}
}

func TestDamageKeepsEarlierBlocks(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	text := runs(rng, 230_000, 4, 1)
	data := compress(t, "bzip2", "-1", text)
	for _, start := range magics(data)[1:] {
		end := int(start+7) / 8 // of the block before
		for _, cut := range []int{end - 1, end, end + 3, end + 6, end + 2000} {
			want, _ := reference(data[:cut])
			expect(t, data[:cut], want, io.ErrUnexpectedEOF)
		}
		want, _ := reference(data[:end])
		for offset, wantErr := range map[int]error{2: errMagic, 7: errBlockCRC} {
			damaged := slices.Clone(data)
			damaged[end+offset] ^= 1
			expect(t, damaged, want, wantErr)
		}
	}
	data[len(data)-2] ^= 1
	expect(t, data, text, errStreamCRC)
}

func TestBlockOverStatedSize(t *testing.T) {
	data := compress(t, "bzip2", "-2", bytes.Repeat([]byte("abc"), 50_000))
	data[3] = '1'
	expect(t, data, nil, errTooLong)
}

func TestPaddingLongerThanAnyBlock(t *testing.T) {
	data := readFile(t, "testdata/routes.bz2")
	want, _ := reference(data)
	for _, n := range []int{maxCompressed + readSize - len(data) - 7, 3 * maxCompressed} {
		expect(t, slices.Concat(data, make([]byte, n), data), slices.Concat(want, want), nil)
	}
}

func TestInputErrorFollowsTheData(t *testing.T) {
	data := readFile(t, "testdata/routes.bz2")
	broken := errors.New("broken")
	want, _ := reference(data)
	got, err := decodeAll(io.MultiReader(iotest.OneByteReader(bytes.NewReader(data)), iotest.ErrReader(broken)))
	if !errors.Is(err, broken) || !bytes.Equal(got, want) {
		t.Fatalf("got %d bytes and %v", len(got), err)
	}
}

func TestRepetitiveBlocksUseLittleMemory(t *testing.T) {
	cores := runtime.GOMAXPROCS(2)
	defer runtime.GOMAXPROCS(cores)
	data := readFile(t, "testdata/zeros.bz2")
	runtime.GC() // drops the shared pool, so that all memory is counted
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	z := NewReader(t.Context(), bytes.NewReader(data))
	defer z.Close()
	n, err := io.Copy(io.Discard, z)
	runtime.ReadMemStats(&after)
	used := after.TotalAlloc - before.TotalAlloc
	if n != 45_000_000 || err != nil || used > 16<<20 {
		t.Fatalf("got %d bytes and %v, and allocated %d bytes", n, err, used)
	}
}

func TestStalledReadersHoldLittleAndBlockNobody(t *testing.T) {
	data := readFile(t, "testdata/routes.bz2")
	want, _ := reference(data)
	// The pool's channels must be made inside the bubble, and not outlive it.
	forgetPool := func() { shared.pool = weak.Pointer[pool]{} }
	forgetPool()
	defer forgetPool()
	synctest.Test(t, func(t *testing.T) {
		const stalled = 8
		p := sharedPool()
		for range stalled {
			z := NewReader(t.Context(), bytes.NewReader(bytes.Repeat(data, 100)))
			defer z.Close()
		}
		var active sync.WaitGroup
		for range 4 {
			active.Go(func() {
				got, err := decodeAll(bytes.NewReader(bytes.Repeat(data, 20)))
				if err != nil || !bytes.Equal(got, bytes.Repeat(want, 20)) {
					t.Errorf("got %d bytes and %v", len(got), err)
				}
			})
		}
		active.Wait()
		synctest.Wait()
		cores := runtime.GOMAXPROCS(0)
		if n := len(p.decoders.free); n > cores {
			t.Errorf("%d decoders for %d cores", n, cores)
		}
		if n := len(p.borrowed); n != min(cores, stalled*(maxPieces-1-ownPieces)) {
			t.Errorf("%d pieces are borrowed on %d cores", n, cores)
		}
	})
}

// agreeWithReference compares the Reader with the standard library's, which yields
// a block before it checks it.
func agreeWithReference(t *testing.T, data []byte) {
	t.Helper()
	const limit = 1 << 20
	z := NewReader(t.Context(), bytes.NewReader(data))
	defer z.Close()
	got, err := io.ReadAll(io.LimitReader(z, limit))
	want, wantErr := io.ReadAll(io.LimitReader(stdbzip2.NewReader(bytes.NewReader(data)), limit))
	switch {
	case bytes.HasPrefix(data, []byte{0}), wantErr != nil && bytes.Contains(data, []byte("\x00BZh")):
		// The reference knows no padding.
	case !bytes.HasPrefix(want, got):
		t.Fatalf("yielded %d bytes that the reference does not", len(got))
	case errors.Is(err, errCode):
		// The reference makes a code even from impossible lengths.
	case wantErr == nil && len(want) < limit && (err != nil || len(got) != len(want)):
		t.Fatalf("got %d bytes and %v, want %d bytes", len(got), err, len(want))
	case wantErr != nil && err == nil && len(data) > 0 && data[len(data)-1] != 0:
		t.Fatalf("no error, but the reference says %v", wantErr)
	}
}

func TestBitFlips(t *testing.T) {
	data := readFile(t, "testdata/routes.bz2")
	defer runtime.KeepAlive(sharedPool())
	for bit := 0; bit < 8*len(data); bit += 5 {
		damaged := slices.Clone(data)
		damaged[bit/8] ^= 1 << (bit % 8)
		agreeWithReference(t, damaged)
	}
}

func FuzzReader(f *testing.F) {
	f.Add(readFile(f, "testdata/routes.bz2"))
	f.Add(bytes.Repeat(readFile(f, "testdata/false-magic.bz2"), 2))
	defer runtime.KeepAlive(sharedPool())
	f.Fuzz(agreeWithReference)
}

func BenchmarkRIB(b *testing.B) {
	data := readFile(b, testenv.Data(b, "mrt/rv-jinx-rib.20140530.2200.bz2"))
	for b.Loop() {
		z := NewReader(b.Context(), bytes.NewReader(data))
		n, err := io.Copy(io.Discard, z)
		z.Close()
		if err != nil {
			b.Fatal(err)
		}
		b.SetBytes(n)
	}
}
