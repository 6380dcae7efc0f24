package rislive

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/bgp"
	"monocle/internal/live"
	"monocle/internal/text/lazyregexp"
)

// A message is a live.Message, with the ID that RIS Live gave it.
type message struct {
	live.Message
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

// frames keeps the lists of a frame for the next one, since growing them is much of a busy feed's garbage.
var frames = sync.Pool{New: func() any { return new(frame) }}

// recycle empties a frame and gives it back. A Message holds none of its lists.
func (f *frame) recycle() {
	used := f.Data.update
	*f = frame{}
	f.Data.update = update{
		Path:          used.Path[:0],
		Community:     used.Community[:0],
		Withdrawals:   used.Withdrawals[:0],
		Announcements: used.Announcements[:0],
	}
	frames.Put(f)
}

// A serverError is the message of a ris_error.
type serverError string

func (e serverError) Error() string { return fmt.Sprintf("RIS Live says %.300q", string(e)) }

var collectorName = lazyregexp.New(`^[a-z0-9][a-z0-9._-]{0,63}$`)

// CollectorName returns a collector's short name, and whether it can be one.
func CollectorName(text string) (string, bool) {
	name := strings.TrimSuffix(strings.ToLower(strings.TrimSpace(text)), ".ripe.net")
	return name, collectorName().MatchString(name)
}

// decode reads one frame. It returns nil for a frame that says nothing about routes.
func decode(data []byte) (*message, error) {
	f := frames.Get().(*frame)
	defer f.recycle()
	if err := json.Unmarshal(data, f, jsontext.AllowInvalidUTF8(true)); err != nil {
		if isOtherType(data) {
			return nil, nil
		}
		return nil, err
	}
	d := &f.Data
	if f.Type == "ris_error" {
		return nil, serverError(d.Message)
	}
	peerDown := d.State == "down" && strings.HasSuffix(d.Type, "STATE")
	changesRoutes := d.Type == "UPDATE" || peerDown
	if f.Type != "ris_message" || !changesRoutes {
		return nil, nil
	}

	asn, err := bgp.ParseASN(strings.Trim(string(d.PeerASN), `"`))
	collector, validCollector := CollectorName(d.Host)
	validTime := d.Timestamp > 0 && d.Timestamp <= math.MaxUint32
	if err != nil || !validCollector || !d.Peer.IsValid() || !validTime {
		return nil, errors.New("its collector, peer or time is missing or malformed")
	}

	m := &message{id: d.ID, Message: live.Message{
		Feed:      Name,
		Collector: collector,
		Peer:      bgp.Peer{Addr: d.Peer.WithZone(""), ASN: asn},
		Time:      int64(math.Round(d.Timestamp * 1e6)),
		PeerDown:  peerDown,
	}}
	m.Elements, err = d.elements(bgp.Element{Time: m.Time, SubSecond: true, Peer: m.Peer})
	if err != nil {
		return nil, err
	}
	return m, nil
}

// isOtherType reports whether data is JSON but no ris_message. Such a frame need
// not fit type frame: the data of a ris_rrc_list, for example, is a list.
func isOtherType(data []byte) bool {
	var envelope struct {
		Type string `json:"type"`
	}
	return json.Unmarshal(data, &envelope) == nil && envelope.Type != "ris_message"
}

// elements lists the withdrawals and then the announcements, as a file would.
// Each starts as a copy of e.
func (u *update) elements(e bgp.Element) ([]bgp.Element, error) {
	count := len(u.Withdrawals)
	for _, a := range u.Announcements {
		count += len(a.Prefixes)
	}
	all := slices.Grow([]bgp.Element(nil), count)
	announced := map[netip.Prefix]bool{}
	add := func(prefixes []string) error {
		for _, text := range prefixes {
			if text == "eor" { // End-of-RIB
				continue
			}
			prefix, err := bgp.ParsePrefix(text)
			if err != nil {
				return err
			}
			// An IPv6 route is listed again under its link-local next hop.
			if announced[prefix] && e.NextHop.IsLinkLocalUnicast() {
				continue
			}
			announced[prefix] = e.Type == bgp.Announce
			e.Prefix = prefix
			all = append(all, e)
		}
		return nil
	}

	e.Type = bgp.Withdraw
	if err := add(u.Withdrawals); err != nil {
		return nil, err
	}
	if len(u.Announcements) == 0 {
		return all, nil
	}

	attrs, err := u.attrs()
	if err != nil {
		return nil, err
	}
	e.Type = bgp.Announce
	e.Attrs = attrs
	// Link-local next hops are taken last, whichever the message lists first.
	for _, linkLocal := range []bool{false, true} {
		for _, a := range u.Announcements {
			e.NextHop = parseNextHop(a.NextHop)
			if e.NextHop.IsLinkLocalUnicast() != linkLocal {
				continue
			}
			if err := add(a.Prefixes); err != nil {
				return nil, err
			}
		}
	}
	return all, nil
}

// parseNextHop reads one address, or a global and a link-local one in either order, and
// prefers the global. The result is invalid for a route that has none.
func parseNextHop(text string) netip.Addr {
	var chosen netip.Addr
	for word := range strings.SplitSeq(text, ",") {
		addr, err := netip.ParseAddr(strings.TrimSpace(word))
		if err == nil && (!chosen.IsValid() || chosen.IsLinkLocalUnicast()) {
			chosen = addr.WithZone("")
		}
	}
	return chosen
}
