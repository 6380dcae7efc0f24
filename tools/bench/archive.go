package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"monocle/gen/api"
)

// An archive is a directory of updates files, with what a benchmark needs to know of them.
type archive struct {
	survey
	dir   string
	name  string            // for the rows of the report
	files []api.ArchiveFile // those that a search of the whole window reads
	size  int64
}

// openArchive learns an archive's window and queries from its elements, and its files from a dry run.
func (b *bench) openArchive(ctx context.Context, dir string) (a archive, err error) {
	a.dir, err = filepath.EvalSymlinks(dir)
	if err != nil {
		return a, fmt.Errorf("%w; -archive names a directory of MRT files", err)
	}
	a.survey, err = b.survey(ctx, a.dir, false)
	if err != nil {
		return a, err
	}
	if _, _, err := b.capture(ctx, b.search(a, "--dry-run", "--json", "--no-cache")); err != nil {
		return a, err
	}
	printed, err := os.ReadFile(b.outputPath())
	if err != nil {
		return a, err
	}
	var listing struct {
		Files      []api.ArchiveFile `json:"files"`
		TotalBytes int64             `json:"total_bytes"`
	}
	if err := json.Unmarshal(printed, &listing); err != nil {
		return a, err
	}
	a.files = listing.Files
	a.size = listing.TotalBytes
	a.name = fmt.Sprintf("%d files, %s", len(a.files), megabytes(a.size))
	return a, nil
}

func (a archive) paths() (paths []string) {
	for _, file := range a.files {
		paths = append(paths, file.URL)
	}
	return paths
}

func (b *bench) cacheDir() string { return filepath.Join(b.scratch, "cache") }

// onArchive returns a command that reads dir, and keeps all that it writes in the scratch directory.
func (b *bench) onArchive(dir string, args ...string) command {
	places := command{"--archive", dir, "--cache-dir", b.cacheDir(), "--data-dir", filepath.Join(b.scratch, "data")}
	return slices.Concat(command{b.monocle}, args, places)
}

// search returns a search of the archive's whole window.
func (b *bench) search(a archive, flags ...string) command {
	window := []string{"search", "-t", a.Start.Format(time.RFC3339), "-T", a.End.Format(time.RFC3339)}
	return b.onArchive(a.dir, append(window, flags...)...)
}

// withEmptyCache returns a trial that removes the cache before it starts.
func (b *bench) withEmptyCache(try trial) trial {
	return func(ctx context.Context) (sample, error) {
		if err := os.RemoveAll(b.cacheDir()); err != nil {
			return sample{}, err
		}
		return try(ctx)
	}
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

// multiply puts each collector's files into out several times, under new collectors' names.
// All the copies overlap in time, which is the hard case for memory.
func (a archive) multiply(out string, times int) error {
	for _, file := range a.files {
		// A collector's name at the start of a file's name would win over the directory's.
		name := filepath.Base(file.URL)
		name = name[max(0, strings.Index(name, "updates.")):]
		parent := filepath.Base(filepath.Dir(file.URL))
		for i := range times {
			dir := filepath.Join(out, fmt.Sprintf("%s-copy%d", file.Collector, i))
			if parent == "UPDATES" {
				dir = filepath.Join(dir, "bgpdata", filepath.Base(filepath.Dir(filepath.Dir(file.URL))), parent)
			} else if _, err := time.Parse("2006.01", parent); err == nil {
				dir = filepath.Join(dir, parent)
			}
			if err := linkOrCopy(file.URL, filepath.Join(dir, name)); err != nil {
				return err
			}
		}
	}
	return nil
}

func linkOrCopy(from, to string) error {
	if err := os.MkdirAll(filepath.Dir(to), 0o700); err != nil {
		return err
	}
	if os.Link(from, to) == nil {
		return nil
	}
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	// If the name is taken, it may be a link to an original, which must not be overwritten.
	target, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	defer target.Close()
	if _, err := io.Copy(target, source); err != nil {
		return err
	}
	return target.Close()
}
