package demo

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
)

// UpdatesFile is the name of the synthetic MRT file.
const UpdatesFile = "synthetic-updates.mrt"

// The updates cover the hour from start.
var start = time.Date(2024, time.January, 1, 0, 0, 0, 0, time.UTC)

// Write puts the demo's files in dir. They are the same on every run.
func Write(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	for name, content := range datasetFiles() {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			return err
		}
	}
	if err := writeArchive(filepath.Join(dir, ArchiveDir)); err != nil {
		return err
	}
	data, err := encode(updates())
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, UpdatesFile), data, 0o600)
}

// encode returns the events as MRT update records.
func encode(events []event) (data []byte, err error) {
	for _, e := range events {
		element, err := e.element()
		if err != nil {
			return nil, err
		}
		data, err = mrt.AppendUpdate(data, element)
		if err != nil {
			return nil, err
		}
	}
	return data, nil
}

// An event is what one peer says of one prefix; with no path, a withdrawal.
type event struct {
	second int
	peer   bgp.Peer
	prefix netip.Prefix
	path   []uint32
}

// updates returns the hour in order: each route is announced, flaps now and
// then, and the hijack comes and goes.
func updates() []event {
	random := rand.New(rand.NewPCG(1, 2))
	var events []event
	addForPeers := func(second int, prefix netip.Prefix, route func(peer uint32) []uint32) {
		for _, peer := range peers {
			events = append(events, event{
				second: second + random.IntN(5),
				peer:   peer,
				prefix: prefix,
				path:   route(peer.ASN),
			})
		}
	}
	via := func(origin uint32, nth int) func(uint32) []uint32 {
		return func(peer uint32) []uint32 { return path(peer, origin, nth) }
	}
	withdrawn := func(uint32) []uint32 { return nil }

	for _, n := range networks {
		for _, text := range n.prefixes {
			prefix := netip.MustParsePrefix(text)
			addForPeers(random.IntN(30), prefix, via(n.asn, 0))
			for second := 60 + random.IntN(600); second < 3400; second += 150 + random.IntN(900) {
				addForPeers(second, prefix, withdrawn)
				addForPeers(second+20, prefix, via(n.asn, 1))
				addForPeers(second+90, prefix, via(n.asn, 0))
			}
		}
	}
	addForPeers(20*60, hijacked, via(hijacker, 0))
	addForPeers(35*60, hijacked, withdrawn)

	slices.SortStableFunc(events, func(a, b event) int { return cmp.Compare(a.second, b.second) })
	return events
}

func (e event) element() (*bgp.Element, error) {
	element := &bgp.Element{
		Time:   start.Add(time.Duration(e.second) * time.Second).UnixMicro(),
		Type:   bgp.Withdraw,
		Peer:   e.peer,
		Prefix: e.prefix,
	}
	if e.path == nil {
		return element, nil
	}

	element.Type = bgp.Announce
	host := e.peer.Addr.As16()[15]
	element.NextHop = netip.AddrFrom4([4]byte{192, 0, 2, host})
	if e.prefix.Addr().Is6() {
		element.NextHop = netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 15: host})
	}

	community := bgp.Community(e.peer.ASN<<16 | uint32(100*len(e.path)))
	var err error
	element.Attrs, err = new(bgp.Builder).
		Origin(bgp.OriginIGP).
		Path(bgp.Sequence(e.path...)).
		Communities(community).
		Attrs()
	return element, err
}
