package watchlens

import (
	"context"
	"errors"
	"time"

	"monocle/gen/api"
	"monocle/internal/history"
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
	window, err := l.windowToReplay(p)
	if err != nil {
		return nil, err
	}
	date, err := datasets.ParseRPKIDate(string(p.RPKIDate))
	if err != nil {
		return nil, err
	}
	op := l.Archive.Begin(elements.Batches(1, nil), 0, sink.Progress) // A replay sends no rows.
	defer op.Stop()
	watch, err := l.watchToReplay(ctx, p, op.Reader)
	if err != nil {
		return nil, err
	}

	facts, info, err := l.Store.Facts(ctx)
	switch {
	case err != nil:
		return nil, err
	case date.IsPast():
	case facts.VRPs == nil:
		op.Reader.Warnf("no route was checked against RPKI; %s", datasets.HowToRefresh("rpki"))
	case info.AsOf().Sub(window.Start).Abs() > 24*time.Hour:
		op.Reader.Warnf("routes were checked against the ROAs of %s, not those of their own time (see --rpki-date)",
			timespec.RFC3339(info.AsOf()))
	}
	request := replay.Request{
		Watches:    rules.NewSet(watch),
		Facts:      facts,
		Span:       window,
		Collectors: archive.SplitCollectors(p.Collector),
		Project:    p.Project,
	}
	if *p.FromTable {
		request.Tables = l.Archive.Source
	}
	var past api.RPKIFreshness
	if date.IsPast() {
		past, err = l.usePastRPKI(ctx, &request, date)
		if err != nil {
			return nil, err
		}
	}

	found, err := replay.Run(ctx, op.Reader, request)
	if err != nil {
		return nil, elements.ArchiveError(err)
	}
	roas, err := l.roaHistory(ctx, watch, request)
	if err != nil {
		return nil, err
	}
	found.AddROAIncidents(*watch, roas)
	found.AddBlindTimes(watch, op.Reader.Report().Coverage, l.FeedDownAfter)
	if err := l.Store.AddNames(ctx, found.Incidents); err != nil {
		return nil, err
	}

	op.CountMatchesWith(func() int64 { return int64(len(found.Incidents)) })
	outcome, err := op.Finish()
	if err != nil {
		return nil, err
	}
	outcome.Truncated = found.Truncated
	outcome.Complete = outcome.Complete && !found.Truncated
	if date.IsPast() {
		outcome.RPKI = &past.Freshness
		outcome.PastRPKI = &past.PastRPKI
	} else if facts.VRPs != nil {
		outcome.RPKI = new(datasets.Freshness(info))
	}
	baseline := &api.WatchBaseline{State: "updates", Message: found.Baseline.String()}
	if len(found.Baseline.Tables) > 0 {
		baseline.State = "table"
	}
	incidents, err := incidentlens.Encode(found.Incidents)
	return &api.WatchReplayResult{ArchiveOutcome: outcome, Incidents: incidents, Baseline: baseline}, err
}

func (l Lens) windowToReplay(p *api.WatchReplayParams) (history.Span, error) {
	spec := filter.Spec{Start: string(p.StartTS), End: string(p.EndTS), Duration: string(p.Duration)}
	window, err := filter.Compile(spec, time.Now())
	if bad, ok := errors.AsType[*filter.Error](err); ok {
		return history.Span{}, rpc.BadParam(bad.Field, bad.Value, bad.Expected)
	}
	start, end := window.Window()
	return history.Span{Start: start, End: end}, l.Archive.CheckWindow("", start, end)
}

// watchToReplay returns the watch that p describes, or the stored one that it names with p's other rules.
func (l Lens) watchToReplay(
	ctx context.Context,
	p *api.WatchReplayParams,
	reader *history.Reader,
) (*rules.Watch, error) {
	watch := &rules.Watch{Name: "replay"}
	if p.ID != 0 {
		if len(p.Prefixes) > 0 || len(p.OriginASNs) > 0 {
			return nil, rpc.BadParam("id", p.ID, "no id beside prefixes or origin_asns")
		}
		stored, err := l.Store.Get(ctx, p.ID)
		if err != nil {
			return nil, storeError(err, p.ID)
		}
		watch = stored
		watch.Paused = false
		p.Prefixes = nil
		p.OriginASNs = nil
	}
	edit, err := l.editOf(ctx, p.WatchTargets)
	if err != nil {
		return nil, err
	}
	edit.applyTo(watch)
	if watch.IsEmpty() {
		return nil, rpc.MissingParam("prefixes", "prefixes, origin_asns, or the id of a watch that has some")
	}
	if err := l.Store.Prepare(ctx, watch); err != nil {
		return nil, storeError(err, p.ID)
	}
	for _, warning := range edit.warningsFor(watch) {
		reader.Warnf("%s", warning)
	}
	return watch, nil
}
