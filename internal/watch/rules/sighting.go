package rules

import (
	"net/netip"
	"slices"

	"monocle/internal/route"
)

// Sighting is one peer's view of an incident.
type Sighting struct {
	Collector string     `json:"collector"`
	PeerIP    netip.Addr `json:"peer_ip"`
	PeerASN   uint32     `json:"peer_asn"`
	Path      string     `json:"as_path"`
	Active    bool       `json:"active"`
	// PathIDs are the ADD-PATH IDs under which the peer has the route. An active
	// Sighting without any has it under ID 0.
	PathIDs []uint32 `json:"path_ids,omitempty"`
	OTC     uint32   `json:"otc,omitempty,omitzero"`
}

func (s *Sighting) session() route.Session {
	return route.Session{Collector: s.Collector, Peer: s.PeerIP}
}

// standingPaths returns the path IDs under which the peer has the route. Copies of
// the Sighting share the list, so it is never changed in place.
func (s *Sighting) standingPaths() []uint32 {
	if s.Active && len(s.PathIDs) == 0 {
		return []uint32{0}
	}
	return s.PathIDs
}

func (s *Sighting) setStandingPaths(ids []uint32) {
	s.Active = len(ids) > 0
	s.PathIDs = ids
	if len(ids) == 0 || slices.Equal(ids, []uint32{0}) {
		s.PathIDs = nil
	}
}

// addPath reports whether the ID is new.
func (s *Sighting) addPath(id uint32) bool {
	ids := s.standingPaths()
	if slices.Contains(ids, id) {
		return false
	}
	s.setStandingPaths(append(slices.Clone(ids), id))
	return true
}

// removePath reports whether the ID was there.
func (s *Sighting) removePath(id uint32) bool {
	ids := s.standingPaths()
	at := slices.Index(ids, id)
	if at < 0 {
		return false
	}
	s.setStandingPaths(slices.Concat(ids[:at], ids[at+1:]))
	return true
}
