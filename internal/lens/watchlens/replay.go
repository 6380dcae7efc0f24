package watchlens

import (
	"context"
	"errors"
	"slices"
	"time"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/history/archive"
	"monocle/internal/history/cache"
	"monocle/internal/history/search"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/elements"
	"monocle/internal/lens/incidentlens"
	"monocle/internal/route/filter"
	"monocle/internal/rpc"
	"monocle/internal/watch"
)

// Replay implements watch.replay.
func (l Lens) Replay(ctx context.Context, p *api.WatchReplayParams, sink rpc.Sink[api.ArchiveProgress, rpc.None]) (*api.WatchReplayResult, error) {
	replay, err := l.prepare(ctx, p)
	if err != nil {
		return nil, err
	}
	reading := l.Archive.Begin(elements.Batches(1, nil), 0, sink.Progress)
	defer reading.Stop()
	vrps, info, err := l.RPKI.Index(ctx)
	if _, absent := errors.AsType[*dataset.AbsentError](err); absent {
		reading.Warnf("no route was checked against RPKI; %s", datasets.HowToRefresh("rpki"))
	} else if err != nil {
		return nil, err
	} else if info.AsOf().Sub(replay.Start).Abs() > 24*time.Hour {
		reading.Warnf("routes were checked against the ROAs of %s, not those of their own time", datasets.Timestamp(info.AsOf()))
	}
	files, err := reading.Find(ctx, p.Collectors, archive.Query{Start: replay.Start, End: replay.End, Updates: true})
	if err != nil {
		return nil, err
	}
	if len(files) == 0 {
		reading.Warnf("no files cover %s to %s, so nothing was replayed", datasets.Timestamp(replay.Start), datasets.Timestamp(replay.End))
	}
	reading.Expect(files)
	replay.VRPs, replay.Cache = vrps, l.Archive.Cache
	replay.Search = search.Search{Files: files, Concurrency: l.Archive.Concurrency, Observer: reading}
	found, err := replay.Run(ctx, rereading{reading})
	if err != nil {
		return nil, explain(err, p.ID)
	}

	result := new(api.WatchReplayResult)
	reading.CountBy(func() int64 { return int64(len(found.Incidents)) })
	if result.ArchiveOutcome, err = reading.Finish(); err != nil {
		return nil, err
	}
	if result.Truncated = found.Truncated; vrps != nil {
		result.RPKI = new(datasets.Freshness(info))
	}
	result.Complete = result.Complete && !found.Truncated
	result.Incidents, err = incidentlens.Encode(found.Incidents)
	return result, err
}

func (l Lens) prepare(ctx context.Context, p *api.WatchReplayParams) (r watch.Replay, err error) {
	window, err := filter.Compile(filter.Spec{Start: string(p.StartTS), End: string(p.EndTS), Duration: string(p.Duration)}, time.Now())
	if e, ok := errors.AsType[*filter.Error](err); ok {
		return r, rpc.BadParam(e.Field, e.Value, e.Expected)
	}
	r.Start, r.End = window.Window()
	if err := l.Archive.CheckWindow("", r.Start, r.End); err != nil {
		return r, err
	}
	r.Watch = &watch.Watch{Name: "replay", Prefixes: p.Prefixes, Origins: p.OriginASNs}
	if p.ID != 0 {
		if len(p.Prefixes)+len(p.OriginASNs) > 0 {
			return r, rpc.BadParam("id", p.ID, "no id beside prefixes or origin_asns")
		}
		all, _, err := l.Store.Watches(ctx)
		if err != nil {
			return r, err
		}
		i := slices.IndexFunc(all, func(w *watch.Watch) bool { return w.ID == p.ID })
		if i < 0 {
			return r, explain(watch.ErrNoWatch, p.ID)
		}
		r.Watch = all[i]
		r.Watch.Paused = false
	}
	if len(r.Watch.Prefixes)+len(r.Watch.Origins) == 0 {
		return r, rpc.MissingParam("prefixes", "prefixes, origin_asns, or the id of a watch that has some")
	}
	return r, nil
}

// rereading observes files that have been counted already, for losses alone.
type rereading struct{ reading *elements.Reading }

func (rereading) Reading(archive.File, float64) {}

func (r rereading) Done(f archive.File, result cache.Result, err error) {
	var losses elements.Losses
	if losses.Note(f.Location, result.Stats); err != nil {
		r.reading.Fail(f.Location, err.Error())
	} else if len(losses.Failures) > 0 {
		r.reading.Fail(f.Location, losses.Failures[0].Reason)
	}
}
