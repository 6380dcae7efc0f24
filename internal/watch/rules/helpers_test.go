package rules_test

import (
	"encoding/json"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"monocle/internal/bgp"
	"monocle/internal/rpki"
	"monocle/internal/watch/rules"
)

const (
	owner    = 64500
	hijacker = 64511
	block    = "198.51.100.0/24"
	half     = "198.51.100.0/25"
	outside  = "203.0.113.0/24"
)

var prefix = netip.MustParsePrefix

func prefixes(texts ...string) []netip.Prefix {
	var list []netip.Prefix
	for _, text := range texts {
		list = append(list, prefix(text))
	}
	return list
}

func roa(text string, asn uint32) rpki.VRP {
	return rpki.VRP{Prefix: prefix(text), MaxLength: uint8(prefix(text).Bits()), ASN: asn}
}

func roas(vrps ...rpki.VRP) rules.Facts { return rules.Facts{VRPs: rpki.NewIndex(vrps)} }

func ownersWatch(options rules.Options) *rules.Watch {
	return &rules.Watch{ID: 1, Name: "bank", Prefixes: prefixes(block), Origins: []uint32{owner}, Options: options}
}

func peerAt(n int) bgp.Peer {
	return bgp.Peer{Addr: netip.AddrFrom4([4]byte{192, 0, 2, byte(n)}), ASN: uint32(65000 + n)}
}

// says is a peer's announcement of a prefix or, with no path, its withdrawal.
func says(second int64, peer int, text, path string) rules.Update {
	return rules.Update{
		Time:      second * 1e6,
		Collector: "rrc00",
		Peer:      peerAt(peer),
		Prefix:    prefix(text),
		Path:      path,
		Withdrawn: path == "",
	}
}

// fromEach is what the peers numbered from first to last all say.
func fromEach(second int64, first, last int, text, path string) (updates []rules.Update) {
	for peer := first; peer <= last; peer++ {
		updates = append(updates, says(second, peer, text, path))
	}
	return updates
}

// A bench is a Tracker with a store. That keeps incidents as JSON, so that a Tracker which
// resumes from it knows only what was saved.
type bench struct {
	*rules.Tracker
	t      *testing.T
	set    *rules.Set
	facts  rules.Facts
	saved  [][]byte
	events []string
}

func newBench(t *testing.T, facts rules.Facts, watches ...*rules.Watch) *bench {
	b := &bench{t: t, set: rules.NewSet(watches...), facts: facts}
	b.restart()
	return b
}

func (b *bench) restart() {
	b.Tracker = rules.NewTracker(b.set, b.facts)
	b.Resume(b.incidents())
}

// feed applies updates, with the clock at the time of each, and commits.
func (b *bench) feed(updates ...rules.Update) {
	for _, update := range updates {
		b.Advance(update.Time)
		b.Apply(update)
	}
	b.commit()
}

func (b *bench) wait(untilSecond int64) {
	b.Advance(untilSecond * 1e6)
	b.commit()
}

func (b *bench) commit() {
	b.Review(math.MaxInt)
	changes := b.Changes()
	for _, change := range changes {
		if change.Incident.ID == 0 {
			b.saved = append(b.saved, nil)
			change.Incident.ID = int64(len(b.saved))
		}
		change.State.ID = change.Incident.ID
		b.save(&change.State)
		if change.Event != "" {
			b.events = append(b.events, fmt.Sprintf("%s #%d", change.Event, change.State.ID))
		}
	}
	b.Recorded(len(changes))
}

func (b *bench) save(incident *rules.Incident) {
	data, err := json.Marshal(incident)
	if err != nil {
		b.t.Fatal(err)
	}
	b.saved[incident.ID-1] = data
}

func (b *bench) incidents() []*rules.Incident {
	var incidents []*rules.Incident
	for _, data := range b.saved {
		incident := new(rules.Incident)
		if err := json.Unmarshal(data, incident); err != nil {
			b.t.Fatal(err)
		}
		incidents = append(incidents, incident)
	}
	return incidents
}

// open describes the open incidents, in an order that does not depend on when they opened.
func (b *bench) open() string {
	var lines []string
	for _, in := range b.incidents() {
		if !in.IsOpen() {
			continue
		}
		line := fmt.Sprint(in.Reasons)
		if in.Details.FaultASN != 0 {
			line += fmt.Sprint(" by ", in.Details.FaultASN)
		}
		lines = append(lines, line)
	}
	slices.Sort(lines)
	return strings.Join(lines, " ")
}

// expect checks the events since it was last called.
func (b *bench) expect(want string) {
	b.t.Helper()
	if got := strings.Join(b.events, ", "); got != want {
		b.t.Fatalf("got %q, want %q", got, want)
	}
	b.events = nil
}
