package rules

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"monocle/internal/route"
)

const (
	// A peer that withdrew a prefix longer ago than this no longer counts as having had it.
	lossCountsFor = 6 * time.Hour

	// Without a table, the peers that have said nothing of a prefix may all still have it.
	// So a loss must then be of at least this many peers, and this share of those that
	// have spoken of the watch's best-known prefix.
	minLossWithoutTable  = 2
	minShareWithoutTable = 0.5
)

// audience is the peers that have a prefix, or had it until lately.
type audience struct {
	holders int
	losers  []tableEntry // one for each peer
	newest  uint32       // the second of the latest word from any of them
}

// trackVisibility brings a prefix's incidents of lost visibility up to date. Only a
// withdrawal can start one.
func (t *Tracker) trackVisibility(prefix netip.Prefix, listings []listing, mayStart bool) {
	var judged []int64
	for _, l := range listings {
		if l.rule.Prefix != prefix || l.rule.Ignore || !l.reports(VisibilityLost) || l.watch.minVisibility() == 0 {
			continue
		}
		widest := t.stateOf(l.watch.ID).widest
		if routes := t.table.CountTo(prefix); routes > widest[prefix.Addr().Is6()] {
			widest[prefix.Addr().Is6()] = routes
		}
		if in := t.lossOf(l.watch.ID, prefix); in != nil || mayStart {
			t.judgeVisibility(l, in)
			judged = append(judged, l.watch.ID)
		}
	}

	for _, in := range t.byPrefix[prefix] {
		if in.Kind() == VisibilityLost && in.phase != closed && !slices.Contains(judged, in.WatchID) {
			in.ending = Resolved // The watch no longer asks for it.
			in.endedAt = t.now
		}
	}
}

// lossOf returns the incident of a prefix's lost visibility that is not over, or nil.
func (t *Tracker) lossOf(watchID int64, prefix netip.Prefix) *trackedIncident {
	for _, in := range t.byPrefix[prefix] {
		if in.WatchID == watchID && in.Kind() == VisibilityLost && in.phase != closed {
			return in
		}
	}
	return nil
}

func (t *Tracker) judgeVisibility(l listing, in *trackedIncident) {
	peers, isExact := t.audienceOf(l)
	newest := int64(peers.newest) * 1e6
	isOpen := in != nil && in.phase == open
	if !isOpen && !t.isLost(l, peers, isExact) {
		if in != nil {
			in.ending = Recovered
		}
		return
	}

	in = t.raise(finding{
		listing:  l,
		reasons:  []Reason{VisibilityLost},
		severity: t.severityOfLoss(l, isExact),
		expected: fmt.Sprintf("at least %.4g%% of the peers keep it", 100*l.watch.minVisibility()),
	}, Route{Prefix: l.rule.Prefix}, newest)
	if in == nil {
		return
	}
	if !isOpen {
		in.Peers = nil
		in.Details.PeersBefore = peers.holders + len(peers.losers)
	}
	t.noteLosers(in, peers.losers)

	// Recovery is measured against the peers of before, which the table forgets in time.
	before := in.Details.PeersBefore
	stillLost := len(in.Peers) - in.activePeers()
	if isOpen && float64(before-stillLost) >= l.watch.minVisibility()*float64(before) {
		in.ending = Recovered
		in.endedAt = newest
	}
}

// audienceOf counts the peers of the collectors whose tables the watch began from, which
// is exact. If none of those had the prefix, it counts all that have spoken of it, which
// is exact only if they are all routers.
func (t *Tracker) audienceOf(l listing) (peers audience, isExact bool) {
	tables := t.stateOf(l.watch.ID).tables
	if len(tables) > 0 {
		peers = t.countAudience(l, func(entry tableEntry) bool {
			return tables[entry.Session.Collector] && entry.Value.path != nil
		})
		if peers.holders+len(peers.losers) > 0 {
			return peers, true
		}
	}
	isExact = len(t.routers) > 0
	peers = t.countAudience(l, func(entry tableEntry) bool {
		isRouters := t.routers[entry.Session.Collector]
		isExact = isExact && isRouters
		return !tables[entry.Session.Collector] && (!isRouters || entry.Value.path != nil)
	})
	return peers, isExact
}

func (t *Tracker) countAudience(l listing, counts func(tableEntry) bool) audience {
	var peers audience
	for entry := range t.table.RoutesTo(l.rule.Prefix) {
		peers.newest = max(peers.newest, entry.Value.second)
	}
	since := int64(peers.newest) - int64(lossCountsFor.Seconds())

	// With ADD-PATH a peer has several entries, and holds the prefix if any of them stands.
	var lastHolder, lastLoser route.Session
	for entry := range t.table.RoutesTo(l.rule.Prefix) {
		session := entry.Session
		if session == lastHolder || !counts(entry) || t.isIgnored(l.watch, session) || t.repeatsAnother(entry) {
			continue
		}
		switch {
		case entry.Value.stands():
			if session == lastLoser {
				peers.losers = peers.losers[:len(peers.losers)-1]
			}
			peers.holders++
			lastHolder = session
		case session != lastLoser && int64(entry.Value.second) >= since && !t.wasHijack(l, entry):
			peers.losers = append(peers.losers, entry)
			lastLoser = session
		}
	}
	return peers
}

// wasHijack reports whether a withdrawn route had an unexpected origin. Its end is no loss.
func (t *Tracker) wasHijack(l listing, entry tableEntry) bool {
	path, expected := entry.Value.path, l.expectedOrigins()
	return path != nil && len(expected) > 0 && !anyIn(path.originsAt(t.peerASNs[entry.Session]), expected)
}

func (t *Tracker) isIgnored(watch *activeWatch, session route.Session) bool {
	hasAny := len(watch.Options.IgnoredPeerASNs)+len(watch.Options.IgnoredPeerIPs) > 0
	return hasAny && watch.ignoresPeer(session.Peer, t.peerASNs[session])
}

func (t *Tracker) isLost(l listing, peers audience, isExact bool) bool {
	lost := len(peers.losers)
	least := float64(max(1, l.watch.Options.MinPeers))
	if !isExact {
		widest := t.stateOf(l.watch.ID).widest[l.rule.Prefix.Addr().Is6()]
		share := minShareWithoutTable * (1 - l.watch.minVisibility())
		least = max(least, minLossWithoutTable, share*float64(widest))
	}
	return float64(lost) >= least && float64(peers.holders) < l.watch.minVisibility()*float64(peers.holders+lost)
}

// severityOfLoss is lower if a wider prefix of the watch still carries the traffic. If that
// one is lost too, it has an incident of its own.
func (t *Tracker) severityOfLoss(l listing, isExact bool) Severity {
	for wider, listings := range t.rules.byPrefix.Supernets(l.rule.Prefix) {
		if wider != l.rule.Prefix && includesWatch(listings, l.watch) && (!isExact || t.table.CountTo(wider) > 0) {
			return Warning
		}
	}
	return Critical
}

// noteLosers makes the sightings of an incident the peers that have lost the prefix.
// A sighting is active once its peer has the prefix again.
func (t *Tracker) noteLosers(in *trackedIncident, losers []tableEntry) {
	holders := map[route.Session]bool{}
	for entry := range t.table.RoutesTo(in.Prefix) {
		holders[entry.Session] = holders[entry.Session] || entry.Value.stands()
	}
	known := make(map[route.Session]bool, len(in.Peers))
	for i := range in.Peers {
		sighting := &in.Peers[i]
		known[sighting.session()] = true
		if holds, hasSpoken := holders[sighting.session()]; hasSpoken && holds != sighting.Active {
			sighting.Active = holds
			t.markUnsaved(in, false)
		}
	}

	for _, entry := range losers {
		if known[entry.Session] {
			continue
		}
		sighting := in.addSighting(entry.Session)
		if sighting == nil {
			break
		}
		sighting.PeerASN = t.peerASNs[entry.Session]
		if entry.Value.path != nil {
			sighting.Path = entry.Value.path.text
		}
		in.LastSeen = max(in.LastSeen, entry.Value.micros())
		t.markUnsaved(in, true)
	}
	in.Details.PeersBefore = max(in.Details.PeersBefore, len(in.Peers))
}
