package station

import (
	"encoding/binary"
	"slices"

	"monocle/internal/bgp"
	"monocle/internal/bmp"
	"monocle/internal/mrt"
	"monocle/internal/route"
)

// learnOwnASN gives the router's AS, once it is known, to the routes that came before under the peer AS 0.
func (s *session) learnOwnASN(arrival int64) {
	asn := s.decoder.Router().ASN
	wasKnown := s.asn != 0
	s.asn = asn
	if wasKnown || asn == 0 {
		return
	}
	for id, t := range s.tables {
		if slices.ContainsFunc(t.listPeers(), func(peer TablePeer) bool { return peer.ASN == 0 }) {
			s.announceOwnRoutes(id, t, arrival)
		}
	}
}

func (s *session) announceOwnRoutes(id bmp.Table, t *Table, arrival int64) {
	var unpacker unpacker
	var own []copiedRoute
	keepOwn := func(entry route.Entry[held]) {
		if copied := t.copyOf(entry.Key, entry.Value); unpacker.element(copied).Peer.ASN == 0 {
			own = append(own, copied)
		}
	}
	walk := t.routes.Walk()
	for more := true; more; {
		more = walk.Step(prefixesPerStep, func(route.Key) bool { return true }, keepOwn)
	}

	for _, copied := range own {
		e := *unpacker.element(copied)
		e.Peer.ASN = s.asn
		e.Time = arrival
		e.Source = bgp.SourceBGP4MP
		e.Serial = 0
		s.Element(id, &e)
		s.endUpdate(&mrt.Message{Time: arrival, Wire: e.Attrs.Wire()})
	}
	for _, peer := range t.peers {
		if peer.ASN == 0 {
			peer.ASN = s.asn
		}
	}
}

// dropOwnHop undoes FRR's habit of putting its own AS in front of the paths from external
// peers, which cannot start so. The announcements among the elements share their attributes.
func dropOwnHop(elements []bgp.Element, own uint32) {
	if own == 0 || elements[0].Peer.ASN == own {
		return
	}
	var shortened *bgp.Attrs
	for i := range elements {
		e := &elements[i]
		if e.Attrs == nil {
			continue
		}
		if shortened == nil {
			shortened = withoutFirstHop(e.Attrs, own)
		}
		e.Attrs = shortened
	}
}

// withoutFirstHop returns attrs itself unless its path starts with the AS and goes on.
func withoutFirstHop(attrs *bgp.Attrs, asn uint32) *bgp.Attrs {
	const headerSize, firstHopEnd = 2, 6 // A segment starts with its type and its count.
	var segments []byte
	path, _ := attrs.Path()
	for segment := range path.Segments() {
		segments = segment.AppendWire(segments)
	}
	if len(segments) <= firstHopEnd || bgp.SegmentType(segments[0]) != bgp.ASSequence ||
		binary.BigEndian.Uint32(segments[headerSize:]) != asn {
		return attrs
	}
	segments[1]--
	if segments[1] == 0 {
		segments = segments[firstHopEnd:]
	} else {
		segments = slices.Delete(segments, headerSize, firstHopEnd)
	}

	var wire []byte
	for attr := range attrs.All() {
		if attr.Code == bgp.AttrASPath {
			attr.Value = segments
		}
		if attr.Code != bgp.AttrAS4Path {
			wire = attr.AppendWire(wire)
		}
	}
	shortened := new(bgp.Attrs)
	if err := shortened.Reset(wire, true); err != nil {
		return attrs
	}
	return shortened
}
