package rib

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"net/netip"
	"time"

	"github.com/dustin/go-humanize"

	"monocle/internal/bgp"
	"monocle/internal/budget"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/mrt"
	"monocle/internal/route/rows"
	"monocle/internal/text/timespec"
)

// The routes that are held in memory are sent this many at a time.
const blockRows = 2048

// builder rebuilds the table of one collector.
type builder struct {
	reader  *history.Reader
	request Request
	source  source
	emit    func(*rows.Block) error

	replay *replay
	memory *budget.Hold // for the replay
	table  Table
	// These two are filled only if some peer may have gone silent.
	dumpedRoutes  map[netip.Addr]int64 // wanted or not
	peersFromDump map[netip.Addr]bool  // those with an entry of the dump in the result
	// logsNoStates says that the end of a session may have gone unseen.
	logsNoStates bool
}

func (b *builder) build(ctx context.Context) error {
	b.table = Table{Collector: b.source.collector, Dump: b.source.dump}
	if b.source.dump == nil {
		b.reader.Fail(b.source.collector, "no table dump in the "+describeLookBack(b.request.At))
		return nil
	}
	b.replay = newReplay(b.source.collector, b.source.dump.Start, b.request)
	b.memory = budget.NewHold(ctx)
	defer b.memory.Release()
	if err := b.applyUpdates(ctx); err != nil {
		return err
	}
	b.logsNoStates = b.mayHideSessionEnds()
	if b.request.FullFeedOnly {
		found, err := b.keepFullFeeds(ctx)
		if err != nil || !found {
			return err
		}
	}

	query := b.request.Query
	query.Filter = nil // The replay does the filtering.
	query.Layout.Collector = b.source.collector
	if err := b.sendDump(ctx, query); err != nil {
		return err
	}
	settled := b.replay.settle()
	if err := b.sendRoutes(ctx, query, standingEntries(settled)); err != nil {
		return err
	}
	if err := b.sendRoutes(ctx, query, b.replay.changedEntries()); err != nil {
		return err
	}
	b.warnOfPathIDs(settled)
	b.warnOfSilentPeers(settled)
	return nil
}

// payForReplay takes what the replay has grown by from the call's budget.
func (b *builder) payForReplay(ctx context.Context) error {
	// Half as much again is for sorting the changes, and for a map's growth.
	if err := b.memory.Set(ctx, b.replay.memory()*3/2); err != nil {
		const advice = "a filter or a time sooner after a dump needs less"
		return fmt.Errorf("%s: cannot hold the changes since the dump (%s): %w", b.source.collector, advice, err)
	}
	return nil
}

// applyUpdates replays the updates from the start of the dump. Writing a dump
// takes minutes, so such an update may or may not be in it, and applying it again
// does no harm. Earlier updates in the same files tell which path had which ID.
func (b *builder) applyUpdates(ctx context.Context) error {
	selection := history.Selection{Filter: b.replay.wantedChanges(), Activity: true}
	pass, err := history.Updates(ctx, b.reader, b.source.updates, selection, time.Unix(0, 0), b.request.At,
		func(archive.File) history.UpdateWorker[[]change] { return b.replay.newChangeWorker() })
	if err != nil {
		return err
	}

	results, err := pass.InOrder(ctx, func(changes []change) error {
		b.replay.apply(changes)
		return b.payForReplay(ctx)
	})
	if err != nil {
		return err
	}
	for _, result := range results {
		b.replay.noteActivity(result.Activity)
	}
	b.reportUpdates(results)
	return nil
}

// keepFullFeeds reads the dump to count each peer's routes, and narrows the table
// to the peers with a full feed. It reports whether there are any.
func (b *builder) keepFullFeeds(ctx context.Context) (found bool, err error) {
	pass, err := history.Decode(ctx, b.reader, []archive.File{*b.source.dump}, history.Selection{},
		func(archive.File) mrt.Worker[dumpBatch[routeCounts]] { return b.replay.newCountWorker() })
	if err != nil {
		return false, err
	}
	counts := routeCounts{}
	result, err := pass.File(ctx, 0, func(batch dumpBatch[routeCounts]) error {
		counts.add(batch.unchanged)
		b.replay.holdAside(batch.contested)
		return b.payForReplay(ctx)
	})
	if err != nil {
		return false, err
	}
	if b.replay.keepFullFeeds(counts) == 0 {
		b.reader.Warnf("%s: no peer has a full feed of %s IPv4 or %s IPv6 routes",
			b.source.collector, humanize.Comma(FullFeedIPv4), humanize.Comma(FullFeedIPv6))
		return false, nil
	}
	// A count that fell short may have left a peer out, even if the next reading goes well.
	if !result.Complete() {
		b.reader.Fail(b.source.collector, "full feeds were judged on a part of the dump")
	}
	return true, nil
}

// sendDump sends the entries of the dump that no update has touched.
func (b *builder) sendDump(ctx context.Context, query rows.Query) error {
	dump := *b.source.dump
	watchPeers := b.mayHaveSilentPeers()
	selection := history.Selection{Filter: b.replay.wantedEntries(), Activity: watchPeers}
	pass, err := history.Decode(ctx, b.reader, []archive.File{dump}, selection,
		func(archive.File) mrt.Worker[dumpBatch[rows.Batch]] {
			return unchangedEntries(b.replay, query.NewWorker(), watchPeers)
		})
	if err != nil {
		return err
	}

	b.peersFromDump = map[netip.Addr]bool{}
	var latest int64
	send := func(block *rows.Block) error {
		if block.Len() > 0 {
			latest = max(latest, block.Times[block.Len()-1])
		}
		return b.emit(block)
	}
	result, err := pass.File(ctx, 0, func(batch dumpBatch[rows.Batch]) error {
		maps.Copy(b.peersFromDump, batch.peers)
		if err := batch.unchanged.Use(send); err != nil {
			return err
		}
		b.replay.holdAside(batch.contested)
		return b.payForReplay(ctx)
	})
	if time.UnixMicro(latest).After(b.request.At) {
		b.reader.Warnf("the time falls within the writing of a dump, " +
			"so a route with a later timestamp may have changed in between")
	}
	if err != nil {
		return err
	}
	b.countDumpedRoutes(result.Activity)
	if result.Complete() && result.Elements == 0 && !dump.Recorded { // A router's table starts empty.
		b.reader.Warnf("%s: the dump of %s is empty; an earlier time uses the one before it",
			b.source.collector, timespec.RFC3339(dump.Start))
	}
	return nil
}

// sendRoutes sends routes that are held in memory.
func (b *builder) sendRoutes(ctx context.Context, query rows.Query, routes iter.Seq[*bgp.Element]) error {
	worker := query.NewWorker()
	sent := 0
	for e := range routes {
		worker.Element(e)
		sent++
		if sent%blockRows != 0 {
			continue
		}
		if err := worker.Flush().Use(b.emit); err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return worker.Flush().Use(b.emit)
}
