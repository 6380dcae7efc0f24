package rib

import (
	"maps"
	"net/netip"
	"strings"
	"time"

	"monocle/internal/history"
	"monocle/internal/route/tally"
	"monocle/internal/text/timespec"
)

// RouteViews logs no changes of state, so the only sign that a peer has died is
// that its updates stop. In two days of route-views2, 44 of 45 peers never paused
// for four minutes, and none did for thirty.
const (
	// Less than this much of a log is too little to expect a change of state in.
	minLogForStates = 15 * time.Minute
	// No peer counts as silent before this.
	minSilence = 30 * time.Minute
	// Among this many routes, some change every few minutes.
	largeFeed = 10_000
	// A smaller feed may well have nothing to say. It counts as silent only if it
	// has spoken in minActiveMinutes, and has now been quiet for pauseFactor times
	// its longest pause.
	minActiveMinutes = 10
	pauseFactor      = 10
)

// activity is what the update files show of a collector's sessions, whatever the filter.
type activity struct {
	logsStates bool
	peers      map[netip.Addr]*peerActivity
}

type peerActivity struct {
	lastHeard     time.Time
	longestPause  time.Duration
	activeMinutes int

	thisMinute          time.Time
	announcedThisMinute int
	sentLargeFeed       bool // within a minute, as when a session begins after the dump
}

// peerActivity returns what is known of a peer. The dump counts as a word from each.
func (r *replay) peerActivity(peer netip.Addr) *peerActivity {
	if known := r.activity.peers[peer]; known != nil {
		return known
	}
	return &peerActivity{lastHeard: time.UnixMicro(r.dumpStart)}
}

// noteActivity takes an update file's counts, which are in order of time for each peer.
func (r *replay) noteActivity(minutes []tally.PeerMinute) {
	end := r.request.At.Unix()
	for _, m := range minutes {
		if !m.Local && m.First <= end {
			r.hear(m.Peer.Addr, time.Unix(m.First, 0), int(m.Announcements))
			r.hear(m.Peer.Addr, time.Unix(min(m.Last, end), 0), 0)
		}
	}
}

func (r *replay) hear(addr netip.Addr, now time.Time, announced int) {
	peer := r.peerActivity(addr)
	r.activity.peers[addr] = peer
	if minute := now.Truncate(time.Minute); minute.After(peer.thisMinute) {
		peer.thisMinute = minute
		peer.activeMinutes++
		peer.announcedThisMinute = 0
	}
	peer.announcedThisMinute += announced
	peer.sentLargeFeed = peer.sentLargeFeed || peer.announcedThisMinute >= largeFeed
	if now.After(peer.lastHeard) {
		peer.longestPause = max(peer.longestPause, now.Sub(peer.lastHeard))
		peer.lastHeard = now
	}
}

// loggedSince returns how much of the time from start to the table's time is in
// update files that were read. A gap says nothing about a peer.
func (b *builder) loggedSince(start time.Time) time.Duration {
	// Times are counted from start. If the table's time is in the future, the log ends early with no gap.
	var end time.Duration
	for _, file := range b.table.Updates {
		end = max(end, file.End.Sub(start))
	}
	end = min(end, b.request.At.Sub(start))

	logged := end
	for _, gap := range b.table.Gaps {
		from := max(gap.Start.Sub(start), 0)
		to := min(gap.End.Sub(start), end)
		logged -= max(to-from, 0)
	}
	return logged
}

func (b *builder) mayHideSessionEnds() bool {
	logsStates := b.replay.activity.logsStates || b.source.dump.Recorded
	return !logsStates && b.loggedSince(b.source.dump.Start) >= minLogForStates
}

func (b *builder) mayHaveSilentPeers() bool {
	return b.logsNoStates && b.loggedSince(b.source.dump.Start) >= minSilence
}

// peersWithChanges returns the peers that have a wanted route from an update.
func (r *replay) peersWithChanges() map[netip.Addr]bool {
	peers := map[netip.Addr]bool{}
	for entry := range r.changes.All() {
		if entry.Value.isWanted() && r.wantsPeer(entry.Session.Peer) {
			peers[entry.Session.Peer] = true
		}
	}
	return peers
}

// countDumpedRoutes takes the dump's counts.
func (b *builder) countDumpedRoutes(minutes []tally.PeerMinute) {
	b.dumpedRoutes = map[netip.Addr]int64{}
	for _, m := range minutes {
		b.dumpedRoutes[m.Peer.Addr] += m.Announcements
	}
}

func (b *builder) isSilent(addr netip.Addr) bool {
	peer := b.replay.peerActivity(addr)
	quiet := b.loggedSince(peer.lastHeard)
	isLarge := b.dumpedRoutes[addr] >= largeFeed || peer.sentLargeFeed
	brokeHabit := peer.activeMinutes >= minActiveMinutes && quiet >= pauseFactor*peer.longestPause
	return quiet >= minSilence && (isLarge || brokeHabit)
}

// warnOfSilentPeers names the peers that have routes in the result and may have died.
func (b *builder) warnOfSilentPeers(settled []contestedEntry) {
	if !b.mayHaveSilentPeers() {
		return
	}
	inResult := b.replay.peersWithChanges()
	maps.Copy(inResult, b.peersFromDump)
	for e := range standingEntries(settled) {
		inResult[e.Peer.Addr] = true
	}

	silent := map[netip.Addr]string{}
	for addr := range inResult {
		// A router's own routes are dumped under an address of zeros, and never logged.
		if !addr.IsUnspecified() && b.isSilent(addr) {
			silent[addr] = "since " + timespec.RFC3339(b.replay.peerActivity(addr).lastHeard)
		}
	}
	if len(silent) > 0 {
		b.reader.Warnf("%s: %s went silent and may be down; those routes are still listed",
			b.source.collector, describePeers(silent))
	}
}

// warnOfUnloggedSessions gives one warning for all the collectors that logged no change of state.
func warnOfUnloggedSessions(reader *history.Reader, collectors []string) {
	if len(collectors) > 0 {
		reader.Warnf("%s: the updates log no session changes, so a peer that has gone down keeps its routes",
			strings.Join(collectors, ", "))
	}
}
