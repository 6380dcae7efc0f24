package rib

import (
	"iter"
	"maps"
	"net/netip"
	"slices"
	"unsafe"

	"monocle/internal/bgp"
	"monocle/internal/route"
)

// contestedEntry is an entry of the dump whose fate is contested. FRR, for one,
// dumps every path without its ID, and logs the updates with theirs.
type contestedEntry struct {
	peer        netip.Addr
	key         route.Key
	hasPathID   bool
	second      uint32 // when the entry was written
	fingerprint fingerprint
	element     *bgp.Element // nil if it is not wanted

	// These are set by settle.
	stands   bool
	doubtful bool // the files do not show whether it stands
}

func setAside(e *bgp.Element, wanted bool) contestedEntry {
	entry := contestedEntry{peer: e.Peer.Addr, key: route.KeyOf(e), hasPathID: e.HasPathID, second: secondOf(e.Time)}
	if !e.HasPathID {
		entry.fingerprint = fingerprintOf(e)
	}
	if wanted {
		entry.element = e.Clone()
		entry.element.Serial = 0 // Each worker has serials of its own.
	}
	return entry
}

// holdAside keeps entries for settle.
func (r *replay) holdAside(entries []contestedEntry) {
	for _, entry := range entries {
		r.asideMemory += int(unsafe.Sizeof(entry))
		if entry.element != nil {
			r.asideMemory += elementMemory(entry.element)
		}
	}
	r.aside = append(r.aside, entries...)
}

// settle decides the fate of the entries that are held aside, and gives them up
// in the dump's order.
func (r *replay) settle() []contestedEntry {
	entries := r.aside
	r.aside = nil
	r.asideMemory = 0

	type peerPrefix struct {
		peer netip.Addr
		key  route.Key
	}
	groups := map[peerPrefix][]*contestedEntry{}
	for i, entry := range entries {
		of := peerPrefix{peer: entry.peer, key: entry.key.WithoutPathID()}
		groups[of] = append(groups[of], &entries[i])
	}
	for of, group := range groups {
		if group[0].hasPathID {
			settleWithIDs(group)
		} else {
			settleWithoutIDs(group, r.paths.of(of.peer, of.key))
		}
	}
	return entries
}

// settleWithIDs takes a peer's entries for a prefix that an update without a path
// ID has changed. A session without ADD-PATH has one route to a prefix, so none of
// them stands. If there were several, the session is not the one that was dumped,
// or the log has lost its IDs.
func settleWithIDs(entries []*contestedEntry) {
	for _, entry := range entries {
		entry.doubtful = len(entries) > 1
	}
}

// settleWithoutIDs takes a peer's entries for a prefix that updates with path IDs
// have changed. It pairs entries with IDs, on the surest evidence first. An entry
// is dropped if its ID has changed, since the replay then has that path's outcome.
func settleWithoutIDs(entries []*contestedEntry, log *pathLog) {
	p := pairing{entries: slices.Clone(entries), paths: pathsAt(log, entries[0].second)}
	p.pair(knownPath, sameAttributes)
	p.pair(knownPath, sameRoute) // The dump shows a path after the import policy, and the log before it.

	// A peer withdraws only what it has announced, so enough withdrawals leave nothing.
	if p.count(withdrawnPath) >= len(p.entries) && p.count(knownPath) == 0 {
		p.entries = nil
	}
	p.pair(likelyPath, sameAttributes)

	unexplained := slices.ContainsFunc(p.paths, func(path loggedPath) bool { return path.changed })
	for _, entry := range p.entries {
		entry.stands = true
		entry.doubtful = unexplained
	}
	for _, entry := range entries {
		entry.doubtful = entry.doubtful || p.ambiguous || (log.overflowed && entry.stands)
	}
}

// evidence is what the log shows of a path at the moment that the dump reached its prefix.
type evidence uint8

const (
	// knownPath was announced before that moment.
	knownPath evidence = iota
	// likelyPath changed within the same second, or is first seen in a later
	// announcement. That may repeat a path, replace one or add one.
	likelyPath
	// withdrawnPath is first seen in a later withdrawal.
	withdrawnPath
)

// loggedPath is a path ID that may have an entry in the dump.
type loggedPath struct {
	evidence     evidence
	fingerprints []fingerprint // those that its entry may have
	changed      bool          // since the dump began
}

// pathsAt returns the paths that may have stood in a second. Those that have not
// changed come first, so that they keep their entries if another path looks the same.
func pathsAt(log *pathLog, second uint32) []loggedPath {
	byID := map[uint32][]pathEvent{}
	for _, event := range log.events {
		byID[event.pathID] = append(byID[event.pathID], event)
	}
	var unchanged, changed []loggedPath
	for _, id := range slices.Sorted(maps.Keys(byID)) {
		path, mayHaveStood := pathAt(byID[id], second)
		switch {
		case !mayHaveStood:
		case path.changed:
			changed = append(changed, path)
		default:
			unchanged = append(unchanged, path)
		}
	}
	return append(unchanged, changed...)
}

// pathAt reads the events of one path ID.
func pathAt(events []pathEvent, second uint32) (path loggedPath, mayHaveStood bool) {
	path.changed = slices.ContainsFunc(events, func(event pathEvent) bool { return !event.beforeDump })
	if first := events[0]; first.second > second {
		if first.withdrawn {
			path.evidence = withdrawnPath
		} else {
			path.evidence = likelyPath
			path.fingerprints = []fingerprint{first.fingerprint}
		}
		return path, true
	}

	for _, event := range events {
		if event.second > second {
			break
		}
		if event.second < second || event.beforeDump {
			path.fingerprints = nil
		} else {
			path.evidence = likelyPath
		}
		if !event.withdrawn {
			path.fingerprints = append(path.fingerprints, event.fingerprint)
		}
	}
	return path, path.evidence == likelyPath || len(path.fingerprints) > 0
}

// pairing holds the entries and paths that have no partner yet.
type pairing struct {
	entries   []*contestedEntry
	paths     []loggedPath
	ambiguous bool // a path fitted entries that differ
}

func sameAttributes(a, b fingerprint) bool { return a == b }
func sameRoute(a, b fingerprint) bool      { return a.route == b.route }

// pair gives an entry to each path of one kind that has one alike.
func (p *pairing) pair(kind evidence, alike func(a, b fingerprint) bool) {
	var unpaired []loggedPath
	for _, path := range p.paths {
		fits := func(entry *contestedEntry) bool {
			likeEntry := func(f fingerprint) bool { return alike(f, entry.fingerprint) }
			return slices.ContainsFunc(path.fingerprints, likeEntry)
		}
		i := slices.IndexFunc(p.entries, fits)
		if path.evidence != kind || i < 0 {
			unpaired = append(unpaired, path)
			continue
		}
		entry := p.entries[i]
		entry.stands = !path.changed
		p.entries = slices.Delete(p.entries, i, i+1)
		for _, other := range p.entries {
			if fits(other) && other.fingerprint != entry.fingerprint {
				p.ambiguous = true
			}
		}
	}
	p.paths = unpaired
}

func (p *pairing) count(kind evidence) (n int) {
	for _, path := range p.paths {
		if path.evidence == kind {
			n++
		}
	}
	return n
}

// standingEntries yields the wanted ones of the settled entries that stand.
func standingEntries(settled []contestedEntry) iter.Seq[*bgp.Element] {
	return func(yield func(*bgp.Element) bool) {
		for _, entry := range settled {
			if entry.stands && entry.element != nil && !yield(entry.element) {
				return
			}
		}
	}
}
