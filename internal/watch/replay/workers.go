package replay

import (
	"net/netip"

	"monocle/internal/bgp"
	"monocle/internal/history/archive"
	"monocle/internal/watch/rules"
)

// prefixWorker finds the prefixes of the routes that break a rule.
type prefixWorker struct {
	replay *replay
	found  []netip.Prefix
}

func (w *prefixWorker) Element(e *bgp.Element) {
	if !e.Multicast && w.replay.breaksRule(rules.RouteOf(e)) {
		w.found = append(w.found, e.Prefix)
	}
}

func (*prefixWorker) SessionEnded(int64, bgp.Peer) {}

func (w *prefixWorker) Flush() []netip.Prefix {
	batch := w.found
	w.found = nil
	return batch
}

type loggedUpdate struct {
	rules.Update
	fileStart int64 // puts updates of the same time in the order of their files
}

// updateWorker finds everything that one file says of the offending prefixes.
type updateWorker struct {
	replay *replay
	file   archive.File
	found  []loggedUpdate
}

func (w *updateWorker) Element(e *bgp.Element) {
	if e.Multicast {
		return
	}
	route := rules.RouteOf(e)
	w.add(rules.NewUpdate(w.file.Collector, e, route, w.replay.breaksRule(route)))
}

func (w *updateWorker) SessionEnded(micros int64, peer bgp.Peer) {
	w.add(rules.SessionEnd(w.file.Collector, peer, micros))
}

func (w *updateWorker) add(update rules.Update) {
	w.found = append(w.found, loggedUpdate{Update: update, fileStart: w.file.Start.Unix()})
}

func (w *updateWorker) Flush() []loggedUpdate {
	batch := w.found
	w.found = nil
	return batch
}
