package rislive

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/bgp"
)

// Message is what one peer told one collector. Followers share it, and must not
// change it.
type Message struct {
	Collector string
	Peer      bgp.Peer
	Time      int64 // microseconds since the Unix epoch
	Elements  []bgp.Element
	PeerDown  bool // the session has ended, which withdraws all of the peer's routes

	id string
}

type frame struct {
	Type string `json:"type"`
	Data struct {
		Message string `json:"message"` // of an error

		Timestamp float64        `json:"timestamp"`
		Peer      netip.Addr     `json:"peer"`
		PeerASN   jsontext.Value `json:"peer_asn"`
		ID        string         `json:"id"`
		Host      string         `json:"host"`
		Type      string         `json:"type"`
		State     string         `json:"state"`
		update
	} `json:"data"`
}

type update struct {
	Path          []jsontext.Value `json:"path"`
	Community     [][2]uint16      `json:"community"`
	Origin        string           `json:"origin"`
	MED           *uint32          `json:"med"`
	Aggregator    string           `json:"aggregator"`
	Raw           string           `json:"raw"`
	Withdrawals   []string         `json:"withdrawals"`
	Announcements []struct {
		NextHop  string   `json:"next_hop"`
		Prefixes []string `json:"prefixes"`
	} `json:"announcements"`
}

// A refusal is a ris_error.
type refusal string

func (r refusal) Error() string { return fmt.Sprintf("RIS Live says %.300q", string(r)) }

var collectorName = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]{0,63}$`)

// CollectorName returns a collector's short name, and whether it can be one.
func CollectorName(text string) (string, bool) {
	name := strings.TrimSuffix(strings.ToLower(strings.TrimSpace(text)), ".ripe.net")
	return name, collectorName.MatchString(name)
}

// decode returns nil for a frame that says nothing about routes.
func decode(data []byte) (*Message, error) {
	var f frame
	if err := json.Unmarshal(data, &f, jsontext.AllowInvalidUTF8(true)); err != nil {
		if head := (struct {
			Type string `json:"type"`
		}{}); json.Unmarshal(data, &head) == nil && head.Type != "ris_message" {
			return nil, nil // such as ris_rrc_list, whose data is a list
		}
		return nil, err
	}
	d := &f.Data
	down := d.State == "down" && strings.HasSuffix(d.Type, "STATE")
	if f.Type == "ris_error" {
		return nil, refusal(d.Message)
	}
	if f.Type != "ris_message" || d.Type != "UPDATE" && !down {
		return nil, nil
	}
	asn, err := bgp.ParseASN(strings.Trim(string(d.PeerASN), `"`))
	collector, named := CollectorName(d.Host)
	if err != nil || !named || !d.Peer.IsValid() || d.Timestamp <= 0 || d.Timestamp > math.MaxUint32 {
		return nil, errors.New("its collector, peer or time is missing or malformed")
	}
	m := &Message{Collector: collector, Peer: bgp.Peer{Addr: d.Peer.WithZone(""), ASN: asn}, Time: int64(math.Round(d.Timestamp * 1e6)), PeerDown: down, id: d.ID}
	if m.Elements, err = d.elements(bgp.Element{Time: m.Time, SubSecond: true, Peer: m.Peer}); err != nil {
		return nil, err
	}
	return m, nil
}

// elements lists the withdrawals and then the announcements, as a file would.
func (u *update) elements(e bgp.Element) (all []bgp.Element, err error) {
	// An IPv6 route is listed again under its link-local next hop.
	seen := map[netip.Prefix]bool{}
	add := func(prefixes []string) error {
		for _, text := range prefixes {
			if text == "eor" { // End-of-RIB
				continue
			}
			if e.Prefix, err = bgp.ParsePrefix(text); err != nil {
				return err
			}
			if !seen[e.Prefix] || !e.NextHop.IsLinkLocalUnicast() {
				all = append(all, e)
			}
			seen[e.Prefix] = e.Type == bgp.Announce
		}
		return nil
	}
	e.Type = bgp.Withdraw
	if err := add(u.Withdrawals); err != nil || len(u.Announcements) == 0 {
		return all, err
	}
	e.Type = bgp.Announce
	if e.Attrs, err = u.attrs(); err != nil {
		return nil, err
	}
	for _, a := range u.Announcements {
		global, _, _ := strings.Cut(a.NextHop, ",")
		hop, _ := netip.ParseAddr(strings.TrimSpace(global)) // a route may lack one
		e.NextHop = hop.WithZone("")
		if err := add(a.Prefixes); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// attrs prefers the raw message, which alone has large and extended communities,
// OTC and the rest. Nothing says how wide its AS numbers are, so it is used only
// if its path comes out as the JSON has it, apart from sets, which the JSON has
// been known to leave out.
func (u *update) attrs() (*bgp.Attrs, error) {
	stated, err := u.statedAttrs()
	if err != nil {
		return nil, err
	}
	if wire, ok := attributesOf(u.Raw); ok {
		if raw := new(bgp.Attrs); raw.Reset(wire, true) == nil && slices.Equal(sequenceOf(raw), sequenceOf(stated)) {
			return raw, nil
		}
	}
	return stated, nil
}

func sequenceOf(attrs *bgp.Attrs) (asns []uint32) {
	path, _ := attrs.Path()
	for segment := range path.Segments() {
		for i := 0; i < segment.Len() && segment.Type == bgp.ASSequence; i++ {
			asns = append(asns, segment.At(i))
		}
	}
	return asns
}

// attributesOf finds the path attributes of an UPDATE in hex (RFC 4271 §4.3).
func attributesOf(raw string) (field []byte, ok bool) {
	const headerSize = 19
	rest, err := hex.DecodeString(raw)
	if err != nil || len(rest) < headerSize {
		return nil, false
	}
	rest = rest[headerSize:]
	for range 2 { // the withdrawn routes come first
		if len(rest) < 2 || len(rest) < 2+int(binary.BigEndian.Uint16(rest)) {
			return nil, false
		}
		end := 2 + int(binary.BigEndian.Uint16(rest))
		field, rest = rest[2:end], rest[end:]
	}
	return field, true
}

var origins = map[string]bgp.Origin{"igp": bgp.OriginIGP, "egp": bgp.OriginEGP, "incomplete": bgp.OriginIncomplete}

func (u *update) statedAttrs() (*bgp.Attrs, error) {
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
	if asn, addr, ok := strings.Cut(u.Aggregator, ":"); ok {
		number, errASN := bgp.ParseASN(asn)
		if router, err := netip.ParseAddr(addr); errASN == nil && err == nil && router.Is4() {
			b.Aggregator(bgp.Aggregator{ASN: number, Addr: router})
		}
	}
	communities := make([]bgp.Community, len(u.Community))
	for i, c := range u.Community {
		communities[i] = bgp.Community(c[0])<<16 | bgp.Community(c[1])
	}
	return b.Communities(communities...).Attrs()
}

// segments reads a path, in which a nested list is an AS_SET.
func (u *update) segments() (segments []bgp.Segment, err error) {
	var run []uint32
	for _, hop := range u.Path {
		if hop.Kind() != '[' {
			asn, err := bgp.ParseASN(string(hop))
			if err != nil {
				return nil, err
			}
			run = append(run, asn)
			continue
		}
		var set []uint32
		if err := json.Unmarshal(hop, &set); err != nil {
			return nil, err
		}
		segments, run = append(segments, bgp.Sequence(run...), bgp.NewSegment(bgp.ASSet, set...)), nil
	}
	return append(segments, bgp.Sequence(run...)), nil // an empty segment writes nothing
}
