package main

import (
	"context"
	_ "embed"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"monocle/internal/testenv"
)

const pandasPeer = "pybgpkit-parser==0.18.0"

//go:embed frame.py
var frameScript string

var frameColumns = []struct{ name, list string }{
	{"5 columns", "timestamp,elem_type,peer_asn,prefix,as_path"},
	{"14 columns", "timestamp,elem_type,peer_ip,peer_asn,prefix,as_path,origin_asns," +
		"next_hop,origin,local_pref,med,communities,aggr_asn,aggr_ip"},
}

// pandasSuite times whole Python processes from the updates file to a DataFrame.
func pandasSuite(ctx context.Context, b *bench) error {
	ref := referenceFiles[1]
	path, err := filepath.Abs(filepath.Join(b.data, "mrt", ref.name))
	if err != nil {
		return err
	}
	in := input{name: ref.kind + ", " + ref.compressor + ", 1x", path: path}
	python, err := pandasPython(ctx)
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		b.report.skip(in.name, "`to_pandas()`", pandasPeer+" or pandas cannot be installed; the peer may need Rust")
		return nil
	}

	for _, columns := range frameColumns {
		frame := func(source string) command {
			return command{python, "-c", frameScript, source, in.path, columns.list}
		}
		withStart := func(ctx context.Context) (s sample, err error) {
			start := time.Now()
			_, err = b.withServer(ctx, in, func(url string) error {
				_, err := frame(url).time(ctx)
				s.wall = time.Since(start)
				return err
			})
			return s, err
		}
		var s []sample
		_, err = b.withServer(ctx, in, func(url string) (err error) {
			if err := b.sameFrames(ctx, frame(url), frame("peer")); err != nil {
				return err
			}
			s, err = b.compare(ctx, frame(url).time, withStart, frame("peer").time)
			return err
		})
		if err != nil {
			return err
		}
		measure := "`parse.export(...).to_pandas()`, " + columns.name + ", beside pybgpkit-parser; "
		b.report.speed(in.name, measure+"server already running", s[0], s[2], 1)
		b.report.speed(in.name, measure+"server's start counted", s[1], s[2], 1)
	}
	return nil
}

// pandasPython returns an interpreter that has the client, pandas and the peer.
func pandasPython(ctx context.Context) (string, error) {
	venv := filepath.Join(testenv.Root(), ".tools", "bench", "venv")
	python := filepath.Join(venv, "bin", "python")
	if _, err := (command{python, "-c", "import monocle, pandas, pybgpkit_parser"}).time(ctx); err == nil {
		return python, nil
	}
	if _, err := (command{"python3", "-m", "venv", venv}).time(ctx); err != nil {
		return "", err
	}
	client := filepath.Join(testenv.Root(), "clients", "python") + "[pandas]"
	_, err := command{python, "-m", "pip", "install", "--editable", client, pandasPeer}.time(ctx)
	return python, err
}

// sameFrames fails unless both commands give the same column types and rows.
func (b *bench) sameFrames(ctx context.Context, ours, theirs command) error {
	var lines [2][]string
	path := filepath.Join(b.scratch, "frame.csv")
	for i, c := range []command{ours, theirs} {
		if _, err := slices.Concat(c, command{path}).time(ctx); err != nil {
			return err
		}
		text, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		lines[i] = strings.Split(strings.TrimSpace(string(text)), "\n")
		slices.Sort(lines[i]) // the two order an update's withdrawals and announcements differently
	}
	const headings = 2
	ourRows, theirRows := len(lines[0])-headings, len(lines[1])-headings
	if ourRows != theirRows || ourRows <= 0 {
		return fmt.Errorf("the DataFrame has %d rows, and should match the peer's %d", ourRows, theirRows)
	}
	for i, line := range lines[0] {
		if line != lines[1][i] {
			return fmt.Errorf("the DataFrames differ:\n%s\n%s", line, lines[1][i])
		}
	}
	return nil
}
