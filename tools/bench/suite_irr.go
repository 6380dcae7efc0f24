package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"monocle/internal/fetch"
)

const irrMemoryTarget = 200 * megabyte

// irrSuite loads the dumps at their own size and at -scale times that, and downloads them.
// It then measures how long loads hold up other writers.
func irrSuite(ctx context.Context, b *bench) error {
	dumps, err := filepath.Glob(filepath.Join(b.data, "irr", "*.gz"))
	if err != nil || len(dumps) == 0 {
		return fmt.Errorf("%s has no IRR dumps", b.data)
	}
	small := filepath.Join(b.scratch, "irr-1")
	large := filepath.Join(b.scratch, "irr-n")
	name := fmt.Sprintf("%d × the IRR dumps", b.scale)
	if _, err := loadIRR(b, small, dumps...).time(ctx); err != nil {
		return err
	}
	copies, err := b.renumberedDump(ctx, dumps)
	if err != nil {
		return err
	}
	for _, measure := range []string{"memory, first load", "memory, load as a difference"} {
		s, err := loadIRR(b, large, copies).time(ctx)
		if err != nil {
			return err
		}
		b.report.memory(name, fmt.Sprintf("%s (%.0f s)", measure, s.wall.Seconds()), s.peak, irrMemoryTarget)
	}

	serve := func(dir string) command { return command{b.monocle, "server", "--port", "0", "--data-dir", dir} }
	_, err = serve(small).serve(ctx, func(smallURL string) error {
		peak, err := serve(large).serve(ctx, func(url string) error {
			return b.downloads(ctx, name, url, smallURL, large)
		})
		b.report.memory(name, "memory, server during the downloads", peak, irrMemoryTarget)
		return err
	})
	if err != nil {
		return err
	}
	return b.writeWaits(ctx)
}

func loadIRR(b *bench, dir string, files ...string) command {
	refresh := command{b.monocle, "--data-dir", dir, "database", "refresh", "irr", "--source", "BENCH", "--from"}
	return slices.Concat(refresh, files)
}

// renumberedDump writes the dumps -scale times, with other keys each time.
func (b *bench) renumberedDump(ctx context.Context, dumps []string) (string, error) {
	file, err := os.Create(filepath.Join(b.scratch, "irr.db"))
	if err != nil {
		return "", err
	}
	defer file.Close()
	out := bufio.NewWriter(file)
	key := regexp.MustCompile(`(?i)^(as-set|origin|aut-num):\s*(AS)?([^#\s]+)`)
	for n := range b.scale {
		for _, dump := range dumps {
			source, err := fetch.New(fetch.Options{}).Open(ctx, dump, nil)
			if err != nil {
				return "", err
			}
			lines := bufio.NewScanner(source)
			lines.Buffer(nil, 1<<20)
			for lines.Scan() {
				m := key.FindSubmatch(lines.Bytes())
				if m == nil {
					fmt.Fprintf(out, "%s\n", lines.Bytes())
				} else if asn, err := strconv.Atoi(string(m[3])); err == nil {
					fmt.Fprintf(out, "%s: AS%d\n", m[1], (asn+n*1_000_000)%(1<<32))
				} else {
					fmt.Fprintf(out, "%s: %s%s:AS%d\n", m[1], m[2], m[3], n)
				}
			}
			source.Close()
			if err := lines.Err(); err != nil {
				return "", err
			}
		}
	}
	return file.Name(), out.Flush()
}

func (b *bench) downloads(ctx context.Context, name, url, smallURL, dir string) error {
	moreRuns := *b
	moreRuns.runs *= 5 // these take milliseconds
	s, err := moreRuns.compare(ctx, download(url, 2, nil), download(smallURL, 2, nil))
	if err != nil {
		return err
	}
	b.report.cost(name, "header and first object of the download, beside those of 1 ×", s[0], s[1], 2)

	const measure = "whole download beside `sqlite3` printing the same rows"
	if _, err := exec.LookPath("sqlite3"); err != nil {
		b.report.skip(name, measure, "sqlite3 is not installed")
		return nil //nolint:nilerr // the report says so
	}
	database := filepath.Join(dir, "monocle.db")
	var lines int
	const query = "SELECT pk, class, text, source, updated, parsed FROM irr_objects"
	s, err = b.compare(ctx, download(url, 0, &lines), command{"sqlite3", "-readonly", database, query}.time)
	if err != nil {
		return err
	}
	b.report.cost(name, fmt.Sprintf("%s (%d)", measure, lines-1), s[0], s[1], 3)
	return command{"sqlite3", "-readonly", database, "SELECT id FROM irr_objects"}.expect(ctx, lines-1)
}

// download times the reading of at least enough lines, or of all if enough is 0.
// If count is not nil, it is set to the number of lines read.
func download(wsURL string, enough int, count *int) trial {
	url := "http" + strings.TrimSuffix(strings.TrimPrefix(wsURL, "ws"), "/ws") + "/v1/event-stream/initial/"
	return func(context.Context) (sample, error) {
		start := time.Now()
		response, err := http.Get(url)
		if err != nil {
			return sample{}, err
		}
		defer response.Body.Close()
		lines := 0
		buf := make([]byte, 256<<10)
		for enough == 0 || lines < enough {
			n, err := response.Body.Read(buf)
			lines += bytes.Count(buf[:n], []byte("\n"))
			if errors.Is(err, io.EOF) {
				break
			}
			if err != nil {
				return sample{}, fmt.Errorf("the download ended after %d lines: %w", lines, err)
			}
		}
		if lines < 2 {
			return sample{}, fmt.Errorf("the download ended after %d lines", lines)
		}
		if count != nil {
			*count = lines
		}
		return sample{wall: time.Since(start)}, nil
	}
}
