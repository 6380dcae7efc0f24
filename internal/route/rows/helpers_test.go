package rows

import (
	"bytes"
	"io"
	"os"
	"strings"
	"testing"

	"monocle/internal/bgp"
	"monocle/internal/fetch/decompress"
	"monocle/internal/mrt"
	"monocle/internal/testenv"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// readPublicFile returns an MRT file of the public test data, decompressed as far as it goes.
func readPublicFile(tb testing.TB, name string) []byte {
	tb.Helper()
	file := must(os.Open(testenv.Data(tb, "mrt/"+name)))
	defer file.Close()
	r := must(decompress.NewReader(tb.Context(), file))
	defer r.Close()

	data, err := io.ReadAll(r)
	if err != nil && !strings.Contains(name, "truncated") {
		tb.Fatal(err)
	}
	return data
}

// encode returns the header and the rows of the elements.
func encode(l Layout, elements []*bgp.Element) []byte {
	enc := must(NewEncoder(l))
	var b Block
	for _, e := range elements {
		if err := enc.Append(&b, e); err != nil {
			panic(err)
		}
	}
	return append(l.Header(), b.Data...)
}

// scanAll returns all the rows that Scan emits.
func scanAll(t *testing.T, data []byte, q Query) []byte {
	t.Helper()
	var out []byte
	_, err := Scan(t.Context(), bytes.NewReader(data), q, func(b *Block, _ mrt.Stats) error {
		out = append(out, b.Rows(0, b.Len())...)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return out
}
