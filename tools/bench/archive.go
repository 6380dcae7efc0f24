package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"monocle/internal/fetch"
	"monocle/internal/testenv"
)

// The archive is four hours of updates from seven made-up collectors.
var archiveStart = time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)

const archiveSpan = 4 * time.Hour

// A layout is how a project names and compresses its files.
type layout struct {
	name       string // a time layout
	suffix     string
	compressor string
	period     time.Duration
}

var (
	ris = layout{
		name:       "2006.01/updates.20060102.1504",
		suffix:     ".gz",
		compressor: "gzip",
		period:     5 * time.Minute,
	}
	routeViews = layout{
		name:       "bgpdata/2006.01/UPDATES/updates.20060102.1504",
		suffix:     ".bz2",
		compressor: "bzip2",
		period:     15 * time.Minute,
	}
)

// Each collector's files are made from the public files that its patterns
// match, taken in turn.
var collectors = []struct {
	name     string
	layout   layout
	patterns []string
}{
	{"rrc00", ris, []string{"ris-updates.20160811.*", "ris-rrc06-updates.20210102.05[12]*"}},
	{"rrc06", ris, []string{"ris-rrc06-updates.*"}},
	{"rrc15", ris, []string{"ris-rrc15-updates.*", "ris-rrc06-updates.20210102.053*"}},
	{"route-views.sydney", routeViews, []string{"rv-sydney-updates.*"}},
	{"route-views.jinx", routeViews, []string{"rv-jinx-updates.*"}},
	{"route-views.wide", routeViews, []string{"ris-rrc06-updates.20210102.05[01]*"}},
	{"route-views.linx", routeViews, []string{"ris-rrc06-updates.20210102.05[23]*"}},
}

// archive returns the directory of the archive, which is kept for next time.
func (b *bench) archive(ctx context.Context) (string, error) {
	dir := filepath.Join(testenv.Root(), ".tools", "bench", "archive")
	if _, err := os.Stat(dir); err == nil {
		return dir, nil
	}
	partial := fmt.Sprintf("%s.%d", dir, os.Getpid())
	defer os.RemoveAll(partial)
	var serial uint32
	for _, c := range collectors {
		var sources []string
		for _, pattern := range c.patterns {
			matches, _ := filepath.Glob(filepath.Join(b.data, "mrt", pattern))
			if len(matches) == 0 {
				return "", fmt.Errorf("no %s in %s; -data names the directory of public data", pattern, b.data)
			}
			sources = append(sources, matches...)
		}
		for i := range int(archiveSpan / c.layout.period) {
			records, err := readAll(ctx, sources[i%len(sources)])
			if err != nil {
				return "", err
			}
			start := archiveStart.Add(time.Duration(i) * c.layout.period)
			serial++
			rewriteRecords(records, serial, start, c.layout.period)
			path := filepath.Join(partial, c.name, start.Format(c.layout.name)+c.layout.suffix)
			if err := compress(ctx, c.layout.compressor, records, path); err != nil {
				return "", err
			}
		}
	}
	return dir, os.Rename(partial, dir)
}

func readAll(ctx context.Context, path string) ([]byte, error) {
	source, err := fetch.New(fetch.Options{}).Open(ctx, path, nil)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	return io.ReadAll(source)
}

func compress(ctx context.Context, compressor string, data []byte, path string) error {
	cmd := exec.CommandContext(ctx, compressor)
	cmd.Stdin = bytes.NewReader(data)
	packed, err := cmd.Output()
	if err != nil {
		return fmt.Errorf("%s: %w", compressor, err)
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	return os.WriteFile(path, packed, 0o644)
}

// filesIn returns the paths of the files under dir, and their total size.
func filesIn(dir string) (paths []string, size int64, err error) {
	err = filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err != nil {
			return err
		}
		if !info.IsDir() {
			paths = append(paths, path)
			size += info.Size()
		}
		return nil
	})
	return paths, size, err
}

// multiply copies each collector of dir into out several times, under new names.
// All the copies overlap in time, which is the hard case for memory.
func multiply(dir, out string, times int) error {
	for _, c := range collectors {
		for i := range times {
			source := os.DirFS(filepath.Join(dir, c.name))
			if err := os.CopyFS(filepath.Join(out, fmt.Sprint(c.name, i)), source); err != nil {
				return err
			}
		}
	}
	return nil
}
