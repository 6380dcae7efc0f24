package fetch

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
)

func TestWhichSizesAListingAllows(t *testing.T) {
	exact := ListedSize{Bytes: 121_198, Exact: true}
	recent := ListedSize{Bytes: 121_198, Exact: true, MayGrow: true}
	for _, c := range []struct {
		listed       ListedSize
		right, wrong []int64
	}{
		{listed: ListedSize{}, right: []int64{1, 1 << 40}, wrong: []int64{0}},
		{listed: exact, right: []int64{121_198}, wrong: []int64{0, 121_197, 121_199}},
		{listed: recent, right: []int64{121_198, 500_000}, wrong: []int64{0, 121_197}},
		{listed: ListedSize{Bytes: 118 << 10}, right: []int64{120_000, 500_000}, wrong: []int64{0, 65_000, 100_000}},
		{listed: ListedSize{Bytes: 2 << 20}, right: []int64{1_500_000}, wrong: []int64{1 << 20}},
		{listed: ListedSize{Bytes: 1 << 10}, right: []int64{14}, wrong: []int64{0}},
		{listed: ListedSize{Bytes: 300}, right: []int64{300}, wrong: []int64{150}},
	} {
		for _, size := range c.right {
			if err := c.listed.Check(size); err != nil {
				t.Errorf("%+v: %v", c.listed, err)
			}
		}
		for _, size := range c.wrong {
			if err := c.listed.Check(size); !errors.Is(err, ErrWrongSize) {
				t.Errorf("%+v allows %d bytes", c.listed, size)
			}
		}
	}
}

func readListed(t *testing.T, f *Fetcher, location string, size int) ([]byte, error) {
	listed := ListedSize{Bytes: int64(size), Exact: true}
	source, err := f.OpenListed(t.Context(), location, nil, listed)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	got, err := io.ReadAll(source)
	return got, errors.Join(err, source.CheckSize(listed))
}

func TestADownloadOfTheWrongSizeIsTriedAgainBeforeItIsRead(t *testing.T) {
	whole, part := gzipped(original), gzipped(original[:half])
	for name, wrong := range map[string]http.HandlerFunc{
		"empty":          serve(nil),
		"empty, unsized": unsized(nil),
		"half":           serve(part),
		"half, unsized":  unsized(part),
		"a page":         unsized([]byte("<html>Try again later</html>")),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a := newArchive(t, wrong, serve(whole))
			got, err := readListed(t, newFetcher(t, Options{Retries: 1}), a.URL, len(whole))
			if err != nil || !bytes.Equal(got, original) {
				t.Errorf("got %d bytes and %v", len(got), err)
			}
		})
	}
}

func TestASizeThatStaysWrongIsNamed(t *testing.T) {
	a := newArchive(t, serve(original[:half]))
	got, err := readListed(t, newFetcher(t, Options{Retries: 100}), a.URL, size)
	if !strings.Contains(fmt.Sprint(err), "100000 bytes, where the listing gives 200000") {
		t.Errorf("got %v", err)
	}
	if len(got) != half || len(a.requests()) != 1+maxSizeRetries {
		t.Errorf("got %d bytes in %d requests", len(got), len(a.requests()))
	}

	empty := newArchive(t, serve(nil))
	_, err = newFetcher(t, Options{}).OpenListed(t.Context(), empty.URL, nil, ListedSize{})
	if !errors.Is(err, ErrWrongSize) {
		t.Errorf("an empty download gave %v", err)
	}
}

func TestContentEncodingDoesNotChangeAFilesSize(t *testing.T) {
	packed := gzipped(original)
	for _, c := range []struct {
		name         string
		stored, sent []byte
	}{
		{name: "/labelled.gz", stored: packed, sent: packed},
		{name: "/twice.gz", stored: packed, sent: gzipped(packed)},
		{name: "/plain", stored: original, sent: packed},
	} {
		a := newArchive(t, withHeader("Content-Encoding", "gzip", unsized(c.sent)))
		f := newFetcher(t, Options{})
		if _, err := readListed(t, f, a.URL+c.name, len(c.stored)); err != nil {
			t.Errorf("%s: %v", c.name, err)
		}
		if _, err := readListed(t, f, a.URL+c.name, len(c.stored)+1); !errors.Is(err, ErrWrongSize) {
			t.Errorf("%s, a byte short: got %v", c.name, err)
		}
	}
}
