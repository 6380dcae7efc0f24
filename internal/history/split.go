package history

import (
	"context"
	"slices"

	"monocle/internal/history/archive"
)

// backendFor returns the Backend that reads some files. Recordings are always read here,
// since workers on other machines cannot reach them.
func (s *Source) backendFor(files []archive.File) Backend {
	local := Local{Cache: s.Cache}
	isRecorded := func(file archive.File) bool { return file.Recorded }
	isOther := func(file archive.File) bool { return !file.Recorded }
	switch {
	case s.Workers == nil, !slices.ContainsFunc(files, isOther):
		return local
	case slices.ContainsFunc(files, isRecorded):
		return splitBackend{Backend: s.Workers, local: local}
	default:
		return s.Workers
	}
}

// splitBackend reads recordings in this process, and gives the other files to workers.
type splitBackend struct {
	Backend
	local Local
}

// Prepare implements Backend.
func (b splitBackend) Prepare(ctx context.Context, request Request) (ReadFunc[Matches], error) {
	readRemote, err := b.Backend.Prepare(ctx, request)
	if err != nil {
		return nil, err
	}
	readLocal, err := b.local.Prepare(ctx, request)
	if err != nil {
		return nil, err
	}
	// Workers are given many more files at once than this process should read.
	reading := make(chan struct{}, b.local.DefaultConcurrency())
	return func(ctx context.Context, job Job, emit func(Matches) error) (FileResult, error) {
		if !job.File.Recorded {
			return readRemote(ctx, job, emit)
		}
		if job.Turn != nil {
			select {
			case <-job.Turn:
			case <-ctx.Done():
				return FileResult{}, ctx.Err()
			}
		}
		if err := send(ctx, reading, struct{}{}); err != nil {
			return FileResult{}, err
		}
		defer func() { <-reading }()
		return readLocal(ctx, job, emit)
	}, nil
}
