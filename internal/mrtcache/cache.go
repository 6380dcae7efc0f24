// Package mrtcache reads the files of an archive.
package mrtcache

import (
	"context"
	"log/slog"

	"monocle/internal/archive"
	"monocle/internal/fetch"
	"monocle/internal/filter"
	"monocle/internal/mrt"
)

// Options configure a Cache.
type Options struct {
	Dir     string
	MaxSize int64
	Fetcher *fetch.Fetcher
	Log     *slog.Logger
}

// Cache reads files.
type Cache struct{ fetcher *fetch.Fetcher }

// New returns a Cache.
func New(opts Options) *Cache { return &Cache{opts.Fetcher} }

// Usage is what a cache holds.
type Usage struct{ Files, Summaries, Bytes int64 }

// Usage returns what the cache holds.
func (c *Cache) Usage() (Usage, error) { return Usage{}, nil }

// Clear empties the cache.
func (c *Cache) Clear() (Usage, error) { return Usage{}, nil }

// Request names a file to read.
type Request struct {
	File     archive.File
	Filter   *filter.Filter
	Workers  int
	Progress func(fraction float64)
}

// Result says how a file was read.
type Result struct {
	mrt.Stats
	Cached, Skipped bool
}

// Scan is mrt.Scan for a file of an archive.
func Scan[T any](ctx context.Context, c *Cache, r Request, newWorker func() mrt.Worker[T], emit func(T, mrt.Stats) error) (Result, error) {
	source, err := c.fetcher.Open(ctx, r.File.Location, nil)
	if err != nil {
		return Result{}, err
	}
	defer source.Close()
	stats, err := mrt.Scan(ctx, source, mrt.Options{Workers: r.Workers}, newWorker, emit)
	return Result{Stats: stats}, err
}
