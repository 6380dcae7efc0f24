// Package datasettest loads datasets into a real, temporary database for tests.
package datasettest

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"monocle/internal/dataset"
	"monocle/internal/fetch"
	"monocle/internal/store"
	"monocle/internal/store/journal"
)

// Catalog returns an empty catalog of the kinds, as a one-shot command has it.
func Catalog(tb testing.TB, kinds ...dataset.Kind) *dataset.Catalog {
	tb.Helper()
	options := dataset.Options{}
	for _, kind := range kinds {
		options.Datasets = append(options.Datasets, dataset.Dataset{Kind: kind, TTL: time.Hour})
	}
	return Open(tb, tb.TempDir(), options)
}

// Open returns a catalog in dir, filling in the rest of its options.
func Open(tb testing.TB, dir string, options dataset.Options) *dataset.Catalog {
	tb.Helper()
	db, err := store.New(dir)
	if err != nil {
		tb.Fatal(err)
	}
	options.DB = db
	options.Fetcher = fetch.New(fetch.Options{SpoolDir: dir})
	options.Log = slog.New(slog.NewTextHandler(tb.Output(), nil))
	options.Journal = journal.New(db, journal.Retention{}, options.Log)
	c := dataset.NewCatalog(options)
	tb.Cleanup(func() {
		_ = c.Close()
		_ = db.Close()
	})
	return c
}

// Refresh refreshes a dataset from paths or URLs.
func Refresh(tb testing.TB, c *dataset.Catalog, name string, from ...string) (dataset.Info, error) {
	tb.Helper()
	ticket := c.Refresh(dataset.Request{Name: name, From: from})
	outcomes, err := ticket.Wait(tb.Context(), func(dataset.Progress) {})
	if err != nil {
		return dataset.Info{}, err
	}
	return outcomes[0].Info, nil
}

// Load is a Refresh that must succeed.
func Load(tb testing.TB, c *dataset.Catalog, name string, from ...string) dataset.Info {
	tb.Helper()
	info, err := Refresh(tb, c, name, from...)
	if err != nil {
		tb.Fatal(err)
	}
	return info
}

// WantRefused checks that a refresh from a file that holds content fails, with an
// error that includes says.
func WantRefused(tb testing.TB, c *dataset.Catalog, name, content, says string) {
	tb.Helper()
	_, err := Refresh(tb, c, name, File(tb, content))
	if err == nil || !strings.Contains(err.Error(), says) {
		tb.Errorf("%.80q: got %v, want %q", content, err, says)
	}
}

// Query runs a query that must succeed, in a View of its own.
func Query[T any](tb testing.TB, c *dataset.Catalog, query func(*dataset.View) (T, error)) T {
	tb.Helper()
	var result T
	err := c.Read(tb.Context(), func(v *dataset.View) (err error) {
		result, err = query(v)
		return err
	})
	if err != nil {
		tb.Fatal(err)
	}
	return result
}

// File returns the path of a new file that holds content.
func File(tb testing.TB, content string) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), "input")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		tb.Fatal(err)
	}
	return path
}
