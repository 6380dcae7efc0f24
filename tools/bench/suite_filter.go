package main

import (
	"bytes"
	"context"
	"io"
	"os"
	"os/exec"
	"path/filepath"

	"monocle/internal/fetch/decompress"
)

// decompressArg makes this program decompress a file and do nothing else.
const decompressArg = "decompress-only"

// filterSuite compares selective filters with decompression alone, which no filter can beat.
func filterSuite(ctx context.Context, b *bench) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	// Each filter matches a few routes in both reference files. Its mark is
	// how those routes look in bgpdump's format.
	filters := []struct{ flag, value, mark string }{
		{"-o", "13335", " 13335|"},
		{"-p", "190.25.176.0/20", "|190.25.176.0/20"},
	}
	return b.eachInput(ctx, func(in input) error {
		trials := []trial{command{self, decompressArg, in.path}.time}
		for _, f := range filters {
			rows, err := b.parse(in, "--format", "bgpdump").count(ctx, func(line []byte) bool {
				return bytes.Contains(line, []byte(f.mark))
			})
			if err != nil {
				return err
			}
			filtered := b.parse(in, f.flag, f.value)
			if err := filtered.expect(ctx, rows); err != nil {
				return err
			}
			trials = append(trials, filtered.time)
		}
		s, err := b.compare(ctx, trials...)
		if err != nil {
			return err
		}
		var peak int64
		for i, f := range filters {
			b.report.cost(in.name, "`"+f.flag+" "+f.value+"` beside decompression alone", s[i+1], s[0], 1.3)
			peak = max(peak, s[i+1].peak)
		}
		b.report.memory(in.name, "memory, filtered", peak, memoryTarget)
		if filepath.Ext(in.path) != ".bz2" {
			return nil
		}
		const measure = "decompression alone beside `lbzip2 -dc`"
		if _, missing := exec.LookPath("lbzip2"); missing != nil {
			b.report.skip(in.name, measure, "it is not installed")
			return nil //nolint:nilerr // the report says so
		}
		s, err = b.compare(ctx, trials[0], command{"lbzip2", "-dc", in.path}.time)
		if err != nil {
			return err
		}
		b.report.speed(in.name, measure, s[0], s[1], 1)
		return nil
	})
}

func decompressOnly(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	r, err := decompress.NewReader(context.Background(), f)
	if err != nil {
		return err
	}
	defer r.Close()
	// io.Discard would read in small pieces, and make the floor too high.
	_, err = io.CopyBuffer(struct{ io.Writer }{io.Discard}, r, make([]byte, 256<<10))
	return err
}
