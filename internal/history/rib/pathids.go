package rib

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
)

// A warning names this many peers, or prefixes of one peer, and counts the rest.
const (
	maxNamedPeers    = 50
	maxNamedPrefixes = 3
)

// pathIDUse says how the updates of one session and family have come. ADD-PATH is
// agreed for the whole of a session, so they should all come one way.
type pathIDUse struct{ with, without bool }

func (r *replay) noteUseOfPathIDs(change change) {
	family := peerFamily{peer: change.peer, ipv6: change.key.Prefix().Addr().Is6()}
	before := r.pathIDUse[family]
	use := pathIDUse{with: before.with || change.hasPathID, without: before.without || !change.hasPathID}
	if use != before {
		r.pathIDUse[family] = use
	}
}

// warnOfPathIDs names the peers whose paths could not be told apart.
func (b *builder) warnOfPathIDs(settled []contestedEntry) {
	withIDs := doubts{}
	withoutIDs := doubts{}
	for _, entry := range settled {
		switch {
		case !entry.doubtful || entry.element == nil:
		case entry.hasPathID:
			withIDs.add(entry)
		default:
			withoutIDs.add(entry)
		}
	}
	if len(withoutIDs) > 0 {
		b.reader.Warnf("%s: the dump has no path IDs but the updates do, so a path that has been "+
			"replaced or withdrawn may still be listed for %s", b.source.collector, withoutIDs)
	}
	if len(withIDs) > 0 {
		b.reader.Warnf("%s: the dump has path IDs but the updates do not, so an update was taken to "+
			"replace several paths, of which some may still stand, for %s", b.source.collector, withIDs)
	}

	mixed := map[netip.Addr]string{}
	for family, use := range b.replay.pathIDUse {
		if use.with && use.without && b.replay.wantsPeer(family.peer) {
			mixed[family.peer] = ""
		}
	}
	if len(mixed) > 0 {
		b.reader.Warnf("%s: updates come both with and without path IDs, so a session may have restarted "+
			"unseen and its old routes may still be listed, for %s", b.source.collector, describePeers(mixed))
	}
}

// doubts has each peer's prefixes that could not be settled, in the dump's order.
type doubts map[netip.Addr][]netip.Prefix

func (d doubts) add(entry contestedEntry) {
	d[entry.peer] = append(d[entry.peer], entry.key.Prefix())
}

func (d doubts) String() string {
	details := map[netip.Addr]string{}
	for peer, prefixes := range d {
		var names []string
		for _, prefix := range slices.Compact(slices.Clone(prefixes)) {
			names = append(names, prefix.String())
		}
		details[peer] = joinFirst(names, maxNamedPrefixes)
	}
	return describePeers(details)
}

// describePeers lists peers in order of address, each with its detail if it has one.
func describePeers(details map[netip.Addr]string) string {
	var names []string
	for _, peer := range slices.SortedFunc(maps.Keys(details), netip.Addr.Compare) {
		name := peer.String()
		if details[peer] != "" {
			name += " (" + details[peer] + ")"
		}
		names = append(names, name)
	}
	if len(names) == 1 {
		return "peer " + names[0]
	}
	return "peers " + joinFirst(names, maxNamedPeers)
}

func joinFirst(names []string, limit int) string {
	if len(names) <= limit {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:limit], ", "), len(names)-limit)
}
