package station

import (
	"net/netip"
	"slices"

	"github.com/gaissmai/bart"

	"monocle/internal/bgp"
	"monocle/internal/live"
)

// want is a live.Want that is quick to test.
type want struct {
	live.Want
	prefixes bart.Lite
	origins  map[uint32]bool
}

func compileWants(wants []live.Want) []*want {
	compiled := make([]*want, len(wants))
	for i, w := range wants {
		compiled[i] = &want{Want: w, origins: map[uint32]bool{}}
		for _, prefix := range w.Prefixes {
			compiled[i].prefixes.Insert(prefix)
		}
		for _, asn := range w.Origins {
			compiled[i].origins[asn] = true
		}
	}
	return compiled
}

func (w *want) includesTable(t *Table) bool {
	if t.isSynthetic && len(w.Collectors) == 0 {
		return false
	}
	return w.IncludesCollector(t.name) && (t.isInternet || !w.InternetOnly)
}

func (w *want) includesPeer(addr netip.Addr) bool {
	return len(w.Peers) == 0 || slices.Contains(w.Peers, addr)
}

func (w *want) includesPrefix(prefix netip.Prefix) bool {
	switch {
	case len(w.Prefixes) == 0:
		return true
	case w.LessSpecific:
		return w.prefixes.OverlapsPrefix(prefix)
	case w.MoreSpecific:
		return w.prefixes.LookupPrefix(prefix)
	default:
		return w.prefixes.Get(prefix)
	}
}

// includesRoutes reports whether the want is for any routes that stand.
func (w *want) includesRoutes() bool { return !w.PeerStates && w.Require != "withdrawals" }

func (w *want) includes(e *bgp.Element) bool {
	if w.PeerStates || !w.includesPeer(e.Peer.Addr) {
		return false
	}
	if w.InternetOnly && e.Peer.ASN == 0 { // It is announced again when the router's AS is known.
		return false
	}
	if e.Type == bgp.Withdraw {
		return w.Require != "announcements" && len(w.Origins) == 0 && w.includesPrefix(e.Prefix)
	}
	if !w.includesRoutes() || !w.includesPrefix(e.Prefix) {
		return false
	}
	path, _ := e.Attrs.Path()
	return len(w.Origins) == 0 || path.HasOriginIn(w.origins)
}
