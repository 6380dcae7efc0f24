package watchlens

import (
	"context"
	"errors"
	"time"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/history/archive"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/elements"
	"monocle/internal/lens/incidentlens"
	"monocle/internal/route/filter"
	"monocle/internal/rpc"
	"monocle/internal/text/timespec"
	"monocle/internal/watch/replay"
	"monocle/internal/watch/rules"
)

// Replay implements watch.replay.
func (l Lens) Replay(
	ctx context.Context,
	p *api.WatchReplayParams,
	sink rpc.Sink[api.ArchiveProgress, rpc.None],
) (*api.WatchReplayResult, error) {
	request, err := l.replayRequest(ctx, p)
	if err != nil {
		return nil, err
	}
	op := l.Archive.Begin(elements.Batches(1, nil), 0, sink.Progress) // A replay sends no rows.
	defer op.Stop()

	vrps, info, err := l.RPKI.Index(ctx)
	_, absent := errors.AsType[*dataset.AbsentError](err)
	switch {
	case absent:
		op.Reader.Warnf("no route was checked against RPKI; %s", datasets.HowToRefresh("rpki"))
	case err != nil:
		return nil, err
	case info.AsOf().Sub(request.Start).Abs() > 24*time.Hour:
		op.Reader.Warnf("routes were checked against the ROAs of %s, not those of their own time",
			timespec.RFC3339(info.AsOf()))
	}
	request.VRPs = vrps

	found, err := replay.Run(ctx, op.Reader, request)
	if err != nil {
		return nil, elements.ArchiveError(err)
	}
	op.CountMatchesWith(func() int64 { return int64(len(found.Incidents)) })
	outcome, err := op.Finish()
	if err != nil {
		return nil, err
	}
	outcome.Truncated = found.Truncated
	outcome.Complete = outcome.Complete && !found.Truncated
	if vrps != nil {
		outcome.RPKI = new(datasets.Freshness(info))
	}
	incidents, err := incidentlens.Encode(found.Incidents)
	return &api.WatchReplayResult{ArchiveOutcome: outcome, Incidents: incidents}, err
}

func (l Lens) replayRequest(ctx context.Context, p *api.WatchReplayParams) (replay.Request, error) {
	spec := filter.Spec{Start: string(p.StartTS), End: string(p.EndTS), Duration: string(p.Duration)}
	window, err := filter.Compile(spec, time.Now())
	if bad, ok := errors.AsType[*filter.Error](err); ok {
		return replay.Request{}, rpc.BadParam(bad.Field, bad.Value, bad.Expected)
	}
	start, end := window.Window()
	if err := l.Archive.CheckWindow("", start, end); err != nil {
		return replay.Request{}, err
	}

	watch, err := l.watchToReplay(ctx, p)
	if err != nil {
		return replay.Request{}, err
	}
	if len(watch.Prefixes) == 0 && len(watch.Origins) == 0 {
		const expected = "prefixes, origin_asns, or the id of a watch that has some"
		return replay.Request{}, rpc.MissingParam("prefixes", expected)
	}
	return replay.Request{
		Watch:      watch,
		Start:      start,
		End:        end,
		Collectors: archive.SplitCollectors(p.Collector),
		Project:    p.Project,
	}, nil
}

// watchToReplay returns the stored watch that p names, or the one that p describes.
func (l Lens) watchToReplay(ctx context.Context, p *api.WatchReplayParams) (*rules.Watch, error) {
	if p.ID == 0 {
		return &rules.Watch{Name: "replay", Prefixes: p.Prefixes, Origins: p.OriginASNs}, nil
	}
	if len(p.Prefixes) > 0 || len(p.OriginASNs) > 0 {
		return nil, rpc.BadParam("id", p.ID, "no id beside prefixes or origin_asns")
	}
	stored, err := l.Store.Get(ctx, p.ID)
	if err != nil {
		return nil, storeError(err, p.ID)
	}
	stored.Paused = false
	return stored, nil
}
