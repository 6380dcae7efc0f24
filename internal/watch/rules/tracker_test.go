package rules_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"monocle/internal/bgp"
	"monocle/internal/watch/rules"
)

// memoryStore is a Recorder that keeps incidents as JSON, so that a Tracker which
// resumes from it knows only what was saved.
type memoryStore struct {
	t      *testing.T
	saved  [][]byte
	events []string
}

func (s *memoryStore) Publish(event rules.Event, incident *rules.Incident) error {
	err := s.Save(incident)
	s.events = append(s.events, fmt.Sprintf("%s #%d", event, incident.ID))
	return err
}

func (s *memoryStore) Save(incident *rules.Incident) (err error) {
	if incident.ID == 0 {
		s.saved = append(s.saved, nil)
		incident.ID = int64(len(s.saved))
	}
	s.saved[incident.ID-1], err = json.Marshal(incident)
	return err
}

func (s *memoryStore) incidents() []*rules.Incident {
	var incidents []*rules.Incident
	for _, data := range s.saved {
		incident := new(rules.Incident)
		if err := json.Unmarshal(data, incident); err != nil {
			s.t.Fatal(err)
		}
		incidents = append(incidents, incident)
	}
	return incidents
}

// commit applies updates with a new Tracker, as the monitor does.
func (s *memoryStore) commit(updates ...rules.Update) {
	s.t.Helper()
	tracker := rules.NewTracker(rules.NewSet(ownersWatch()), nil, s)
	tracker.Resume(s.incidents(), nil)
	for _, update := range updates {
		if err := tracker.Apply(update); err != nil {
			s.t.Fatal(err)
		}
	}
	if err := tracker.Flush(); err != nil {
		s.t.Fatal(err)
	}
}

func peerAt(n int) bgp.Peer {
	return bgp.Peer{Addr: netip.AddrFrom4([4]byte{192, 0, 2, byte(n)}), ASN: uint32(65000 + n)}
}

// update is a peer's announcement of the watched block, or its withdrawal if no origin is given.
func update(second int64, peer int, pathID uint32, origin ...uint32) rules.Update {
	return rules.Update{
		Route:     routeTo(block, origin...),
		Time:      second * 1e6,
		Collector: "rrc00",
		Peer:      peerAt(peer),
		PathID:    pathID,
	}
}

func TestAnIncidentLastsAsLongAsOneOfItsRoutes(t *testing.T) {
	underASTrans := update(2, 1, 0)
	underASTrans.Peer.ASN = bgp.ASTrans
	for name, c := range map[string]struct {
		updates []rules.Update
		want    string
	}{
		"withdrawn by one of two peers": {
			updates: []rules.Update{update(1, 1, 0, hijacker), update(2, 2, 0, hijacker), update(3, 1, 0)},
			want:    "opened #1, updated #1",
		},
		"replaced by the owner's route": {
			updates: []rules.Update{update(1, 1, 0, hijacker), update(2, 1, 0, owner)},
			want:    "opened #1, closed #1",
		},
		"withdrawn under AS_TRANS": {
			updates: []rules.Update{update(1, 1, 0, hijacker), underASTrans},
			want:    "opened #1, closed #1",
		},
		"beside the owner's path": {
			updates: []rules.Update{update(1, 1, 2, hijacker), update(2, 1, 1, owner), update(3, 1, 1)},
			want:    "opened #1",
		},
		"one of two paths withdrawn": {
			updates: []rules.Update{update(1, 1, 0, hijacker), update(2, 1, 7, hijacker), update(3, 1, 0)},
			want:    "opened #1",
		},
		"two paths end with their session": {
			updates: []rules.Update{
				update(1, 1, 1, hijacker),
				update(2, 1, 2, hijacker),
				rules.SessionEnd("rrc00", peerAt(1), 3e6),
			},
			want: "opened #1, closed #1",
		},
		"the same peer's session ends at another collector": {
			updates: []rules.Update{update(1, 1, 0, hijacker), rules.SessionEnd("rrc01", peerAt(1), 2e6)},
			want:    "opened #1",
		},
		"back within five minutes": {
			updates: []rules.Update{update(1, 1, 0, hijacker), update(2, 1, 0), update(302, 1, 0, hijacker)},
			want:    "opened #1, closed #1, opened #1",
		},
		"back later": {
			updates: []rules.Update{update(1, 1, 0, hijacker), update(2, 1, 0), update(303, 1, 0, hijacker)},
			want:    "opened #1, closed #1, opened #2",
		},
	} {
		together := &memoryStore{t: t}
		together.commit(c.updates...)
		oneByOne := &memoryStore{t: t}
		for _, update := range c.updates {
			oneByOne.commit(update)
		}
		for _, store := range []*memoryStore{together, oneByOne} {
			if got := strings.Join(store.events, ", "); got != c.want {
				t.Errorf("%s: got %q, want %q", name, got, c.want)
			}
		}
	}
}

// The reference keeps every route, and looks through them all for offending origins.
func TestOpenIncidentsAreTheOffendingRoutesThatStand(t *testing.T) {
	type routeID struct {
		peer   int
		pathID uint32
	}
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		store := &memoryStore{t: t}
		standing := map[routeID]uint32{}
		for batch := range int64(20) {
			var updates []rules.Update
			for range 1 + random.IntN(4) {
				id := routeID{peer: random.IntN(2), pathID: random.Uint32N(3)}
				second := 1 + 100*batch
				switch choice := random.IntN(10); {
				case choice == 0:
					updates = append(updates, rules.SessionEnd("rrc00", peerAt(id.peer), second*1e6))
					maps.DeleteFunc(standing, func(other routeID, _ uint32) bool { return other.peer == id.peer })
				case choice < 5:
					updates = append(updates, update(second, id.peer, id.pathID))
					delete(standing, id)
				default:
					standing[id] = owner + random.Uint32N(3)
					updates = append(updates, update(second, id.peer, id.pathID, standing[id]))
				}
			}
			store.commit(updates...)

			want := slices.Compact(slices.Sorted(maps.Values(standing)))
			want = slices.DeleteFunc(want, func(origin uint32) bool { return origin == owner })
			var got []uint32
			for _, incident := range store.incidents() {
				if incident.IsOpen() {
					got = append(got, incident.Origin())
				}
			}
			slices.Sort(got)
			if !slices.Equal(got, want) {
				t.Fatalf("seed %d, batch %d: open for %v, want %v", seed, batch, got, want)
			}
		}
	}
}

// Earlier releases stored no path IDs.
func TestASightingWithoutPathIDsIsPathZero(t *testing.T) {
	store := &memoryStore{t: t}
	store.saved = [][]byte{[]byte(`{"ID":1,"WatchID":1,"Prefix":"` + block + `","Origins":[64511],` +
		`"Peers":[{"collector":"rrc00","peer_ip":"192.0.2.1","active":true}]}`)}
	store.commit(update(1, 1, 0))
	if diff := cmp.Diff([]string{"closed #1"}, store.events); diff != "" {
		t.Error(diff)
	}
}

func TestAFullWatchOpensNoMoreAndSaysSo(t *testing.T) {
	store := &memoryStore{t: t}
	tracker := rules.NewTracker(rules.NewSet(ownersWatch()), nil, store)
	tracker.Resume(nil, map[int64]int{1: rules.MaxOpen - 1})
	for _, update := range []rules.Update{update(1, 1, 0, hijacker), update(2, 2, 0, hijacker+1)} {
		if err := tracker.Apply(update); err != nil {
			t.Fatal(err)
		}
	}
	if len(store.events) != 1 || tracker.Dropped() != 1 {
		t.Errorf("got %v, and %d dropped", store.events, tracker.Dropped())
	}
}
