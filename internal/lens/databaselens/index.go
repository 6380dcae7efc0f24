package databaselens

import (
	"context"
	"errors"
	"fmt"
	"time"

	"monocle/gen/api"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/history/autoindex"
	"monocle/internal/lens/elements"
	"monocle/internal/route/filter"
	"monocle/internal/rpc"
	"monocle/internal/text/timespec"
)

// Index implements database.index.
func (l Lens) Index(
	ctx context.Context, p *api.DatabaseIndexParams, sink rpc.Sink[api.ArchiveProgress, rpc.None],
) (*api.DatabaseIndexResult, error) {
	query, err := l.queryOf(p)
	if err != nil {
		return nil, err
	}
	if err := l.Archive.Source.CheckIndexable(); err != nil {
		return nil, rpc.Errorf(rpc.OperationFailed, "%v", err)
	}

	noRows := elements.Batches(1, func(*api.ElementBatch) error { return nil })
	op := l.Archive.Begin(noRows, 0, func(progress *api.ArchiveProgress) error {
		return sink.Progress(withoutMatches(progress))
	})
	defer op.Stop()
	files, err := op.Reader.FindCovering(ctx, query)
	if err != nil {
		return nil, elements.ArchiveError(err)
	}
	if len(files) == 0 {
		op.Reader.Warnf("no files cover %s to %s, so nothing was indexed",
			timespec.RFC3339(query.Start), timespec.RFC3339(query.End))
	}
	op.Reader.Expect(files)
	indexed, err := op.Reader.Index(ctx, files, history.IndexOptions{})
	if err != nil {
		return nil, elements.ArchiveError(err)
	}

	result := &api.DatabaseIndexResult{
		IndexedFiles: indexed.Files,
		NewFiles:     indexed.NewFiles,
		SizeBytes:    indexed.Bytes,
	}
	for _, file := range files {
		result.TotalBytes += file.Size
	}
	result.ArchiveOutcome, err = op.Finish()
	return result, err
}

func (l Lens) queryOf(p *api.DatabaseIndexParams) (archive.Query, error) {
	spec := filter.Spec{Start: string(p.StartTS), End: string(p.EndTS), Duration: string(p.Duration)}
	window, err := filter.Compile(spec, time.Now())
	if bad, ok := errors.AsType[*filter.Error](err); ok {
		return archive.Query{}, rpc.BadParam(bad.Field, bad.Value, bad.Expected)
	}
	if err != nil {
		return archive.Query{}, err
	}
	start, end := window.Window()
	return archive.Query{
		Start:      start,
		End:        end,
		Collectors: archive.SplitCollectors(p.Collector),
		Project:    p.Project,
		Updates:    p.DumpType != api.DumpTypeRIB,
		RIBs:       p.DumpType != api.DumpTypeUpdates,
	}, l.Archive.CheckWindow("", start, end)
}

// withoutMatches rewords the progress of a search for an operation that matches nothing.
func withoutMatches(progress *api.ArchiveProgress) *api.ArchiveProgress {
	if progress.TotalMessages == nil {
		return progress
	}
	progress.TotalMessages = nil
	progress.Message = fmt.Sprintf("%3.0f%%  %d of %d files",
		*progress.PercentComplete, *progress.FilesCompleted, *progress.TotalFiles)
	if progress.ETASecs != nil {
		left := time.Duration(*progress.ETASecs * float64(time.Second))
		progress.Message += fmt.Sprintf(", about %s left", left.Round(time.Second))
	}
	return progress
}

// autoIndexOf returns nil if there is no such job.
func autoIndexOf(s autoindex.Status) *api.AutoIndexStatus {
	if s.State == autoindex.Off {
		return nil
	}
	out := &api.AutoIndexStatus{
		State:        api.AutoIndexState(s.State),
		Leader:       s.Leading,
		Days:         int64(s.Days),
		Collectors:   s.Collectors,
		TotalFiles:   s.TotalFiles,
		IndexedFiles: s.IndexedFiles,
		SizeBytes:    s.Bytes,
		LastRun:      timespec.RFC3339(s.LastRun),
		LastSuccess:  timespec.RFC3339(s.LastSuccess),
		Error:        s.Error,
	}
	switch s.State {
	case autoindex.Indexing:
		out.FilesCompleted = &s.FilesDone
	case autoindex.Idle, autoindex.Failing:
		out.NextRun = timespec.RFC3339(s.NextRun)
	case autoindex.Off, autoindex.Stopped:
	}
	return out
}
