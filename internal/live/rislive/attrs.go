package rislive

import (
	"encoding/binary"
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"monocle/internal/bgp"
)

// attrs returns the update's path attributes. It prefers the raw message, which
// alone has large and extended communities, OTC and the rest. Nothing says how
// wide the raw AS numbers are, so the raw message is used only if its path
// agrees with the JSON's. Sets are not compared, because the JSON has been
// known to leave them out.
func (u *update) attrs() (*bgp.Attrs, error) {
	fromJSON, err := u.attrsFromJSON()
	if err != nil {
		return nil, err
	}
	fromRaw, ok := u.attrsFromRaw()
	if ok && slices.Equal(pathWithoutSets(fromRaw), pathWithoutSets(fromJSON)) {
		return fromRaw, nil
	}
	return fromJSON, nil
}

// Few paths are longer than this.
const usualPathLength = 8

func pathWithoutSets(attrs *bgp.Attrs) []uint32 {
	asns := make([]uint32, 0, usualPathLength)
	path, _ := attrs.Path()
	for segment := range path.Segments() {
		if segment.Type != bgp.ASSequence {
			continue
		}
		for i := range segment.Len() {
			asns = append(asns, segment.At(i))
		}
	}
	return asns
}

// attrsFromRaw decodes the attributes of the UPDATE in hex (RFC 4271 §4.3), taking AS numbers to be four bytes wide.
func (u *update) attrsFromRaw() (*bgp.Attrs, bool) {
	const headerSize = 19
	message, err := hex.DecodeString(u.Raw)
	if err != nil || len(message) < headerSize {
		return nil, false
	}
	_, afterWithdrawn, ok := cutField(message[headerSize:])
	if !ok {
		return nil, false
	}
	wire, _, ok := cutField(afterWithdrawn)
	if !ok {
		return nil, false
	}
	attrs := new(bgp.Attrs)
	if err := attrs.Reset(wire, true); err != nil {
		return nil, false
	}
	return attrs, true
}

// cutField splits off a field that starts with its length in two bytes.
func cutField(data []byte) (field, rest []byte, ok bool) {
	if len(data) < 2 {
		return nil, nil, false
	}
	end := 2 + int(binary.BigEndian.Uint16(data))
	if len(data) < end {
		return nil, nil, false
	}
	return data[2:end], data[end:], true
}

var origins = map[string]bgp.Origin{"igp": bgp.OriginIGP, "egp": bgp.OriginEGP, "incomplete": bgp.OriginIncomplete}

func (u *update) attrsFromJSON() (*bgp.Attrs, error) {
	var b bgp.Builder
	if origin, ok := origins[strings.ToLower(u.Origin)]; ok {
		b.Origin(origin)
	}
	segments, err := u.segments()
	if err != nil {
		return nil, err
	}
	b.Path(segments...)
	if u.MED != nil {
		b.MED(*u.MED)
	}
	if aggregator, ok := parseAggregator(u.Aggregator); ok {
		b.Aggregator(aggregator)
	}
	communities := make([]bgp.Community, len(u.Community))
	for i, c := range u.Community {
		communities[i] = bgp.Community(c[0])<<16 | bgp.Community(c[1])
	}
	return b.Communities(communities...).Attrs()
}

// parseAggregator reads text such as "64496:192.0.2.1".
func parseAggregator(text string) (bgp.Aggregator, bool) {
	asnText, addrText, ok := strings.Cut(text, ":")
	if !ok {
		return bgp.Aggregator{}, false
	}
	asn, err := bgp.ParseASN(asnText)
	if err != nil {
		return bgp.Aggregator{}, false
	}
	addr, err := netip.ParseAddr(addrText)
	if err != nil || !addr.Is4() {
		return bgp.Aggregator{}, false
	}
	return bgp.Aggregator{ASN: asn, Addr: addr}, true
}

// segments reads the path, in which a nested list is an AS_SET. It may return
// empty sequences, for which a bgp.Builder writes nothing.
func (u *update) segments() ([]bgp.Segment, error) {
	var segments []bgp.Segment
	sequence := make([]uint32, 0, len(u.Path))
	for _, hop := range u.Path {
		if hop.Kind() != '[' {
			asn, err := bgp.ParseASN(string(hop))
			if err != nil {
				return nil, err
			}
			sequence = append(sequence, asn)
			continue
		}
		var set []uint32
		if err := json.Unmarshal(hop, &set); err != nil {
			return nil, err
		}
		segments = append(segments, bgp.Sequence(sequence...), bgp.NewSegment(bgp.ASSet, set...))
		sequence = nil
	}
	return append(segments, bgp.Sequence(sequence...)), nil
}
