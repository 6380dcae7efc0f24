package station

import (
	"fmt"
	"net/netip"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/bmp"
	"monocle/internal/mrt"
	"monocle/internal/route"
)

// Table is one of a router's tables, for as long as the router's session lasts.
type Table struct {
	name        string // as a collector
	session     *session
	isInternet  bool // it has routes that the router received, outside any VRF
	isSynthetic bool

	// These are guarded by the session's lock.
	routes       route.Table[held]
	attrs        attrSets
	peers        map[netip.Addr]*TablePeer
	hasMulticast bool
	recorder     Recorder // nil if it is not recorded

	// The routes of one update have the same Serial, and so the same peer and attributes.
	serial uint64
	peer   *TablePeer
	handle uint32 // 0 between updates
}

// Name returns the table's name as a collector.
func (t *Table) Name() string { return t.name }

// peerKey identifies a BGP session of a router.
type peerKey struct {
	instance bmp.Instance
	addr     netip.Addr
}

// table returns one of the router's tables, which it adds if need be. If it cannot, it sets s.failure and returns nil.
func (s *session) table(id bmp.Table) *Table {
	if s.failure == nil && s.name == "" {
		s.failure = s.register()
	}
	if s.failure != nil {
		return nil
	}
	if t := s.tables[id]; t != nil {
		return t
	}
	options := &s.station.options
	if len(s.tables) == options.Tables {
		s.failure = fmt.Errorf("it has more than %d tables (bmp.max_tables)", options.Tables)
		return nil
	}

	isSent := id.View == bmp.OutPrePolicy || id.View == bmp.OutPostPolicy
	t := &Table{
		name:        id.Collector(s.name),
		session:     s,
		isInternet:  id.Instance == bmp.Instance{} && !isSent,
		isSynthetic: s.isSynthetic,
		peers:       map[netip.Addr]*TablePeer{},
	}
	s.tables[id] = t
	if s.recording != nil {
		t.recorder = s.recording.Begin(t.name)
	}
	return t
}

// PeerChange implements bmp.PeerHandler.
func (s *session) PeerChange(change bmp.PeerChange) {
	key := peerKey{instance: change.Instance, addr: change.Peer.Addr}
	if known, ok := s.peers[key]; ok && known.IsUp == change.Up {
		return
	}
	if len(s.peers) >= s.station.options.Peers {
		for other, peer := range s.peers {
			if !peer.IsUp {
				delete(s.peers, other)
			}
		}
	}
	s.peers[key] = PeerStatus{
		Peer:     change.Peer,
		Instance: change.Instance,
		IsUp:     change.Up,
		Since:    time.UnixMicro(change.Time),
		Reason:   change.Reason,
	}
}

// StateChange implements bmp.Handler.
func (s *session) StateChange(id bmp.Table, change bgp.StateChange) {
	t := s.table(id)
	if t == nil {
		return
	}
	if change.New == bgp.Established {
		t.peers[change.Peer.Addr] = &TablePeer{Peer: change.Peer}
		s.tablePeers++
		t.recordState(change)
		return
	}

	attrBytes := t.attrs.bytes
	t.routes.EndSession(route.Session{Peer: change.Peer.Addr}, func(_ route.Key, gone held) {
		t.attrs.release(gone.attrs)
		s.routes--
	})
	s.attrBytes += t.attrs.bytes - attrBytes
	delete(t.peers, change.Peer.Addr)
	s.tablePeers--
	t.recordState(change)
	s.station.tellOfPeerDown(t, change, true)
}

func (t *Table) recordState(change bgp.StateChange) {
	if t.recorder != nil {
		t.recorder.StateChange(change)
	}
}

// Element implements bmp.Handler.
func (s *session) Element(id bmp.Table, e *bgp.Element) {
	if s.current == nil {
		s.current = s.table(id)
		if s.current == nil {
			return
		}
		s.current.peer = s.current.peers[e.Peer.Addr]
		s.current.peer.ASN = e.Peer.ASN
		s.attrBytes -= s.current.attrs.bytes
		s.delivery.begin(s.current, *s.station.subscriptions.Load())
	}

	t := s.current
	var old held
	change := 0
	if e.Type == bgp.Announce {
		old = t.announce(e)
		change++
	} else {
		old = t.routes.Withdraw(route.Session{Peer: e.Peer.Addr}, route.KeyOf(e))
	}
	s.delivery.add(e, old)
	if old.attrs != 0 {
		t.attrs.release(old.attrs)
		change--
	}

	s.routes += change
	if e.Prefix.Addr().Is4() {
		t.peer.IPv4Routes += change
	} else {
		t.peer.IPv6Routes += change
	}
}

func (t *Table) announce(e *bgp.Element) (replaced held) {
	if t.handle == 0 || e.Serial != t.serial || e.Serial == 0 {
		t.releaseHandle()
		t.handle = t.attrs.acquire(e)
		t.serial = e.Serial
		t.hasMulticast = t.hasMulticast || e.Multicast
	}
	t.attrs.retain(t.handle)
	value := held{attrs: t.handle, seconds: uint32(e.Time / 1e6)}
	return t.routes.Announce(route.Session{Peer: e.Peer.Addr}, route.KeyOf(e), value)
}

func (t *Table) releaseHandle() {
	if t.handle != 0 {
		t.attrs.release(t.handle)
		t.handle = 0
	}
}

// Update implements bmp.Handler.
func (s *session) Update(_ bmp.Table, message *mrt.Message) {
	t := s.current
	if t == nil {
		return
	}
	if t.recorder != nil {
		t.recorder.Update(message)
	}
	s.endUpdate(message)
}

// endUpdate follows the elements of an update, and sends them to the followers.
func (s *session) endUpdate(message *mrt.Message) {
	t := s.current
	if t == nil {
		return
	}
	s.current = nil
	t.releaseHandle()
	s.attrBytes += t.attrs.bytes
	s.delivery.send(message)
}

// closeTables ends the recording and frees the tables. With endPeers, every peer's session ends first.
func (s *session) closeTables(endPeers bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.isOver = true
	if s.recording != nil {
		defer s.recording.Close()
	}
	now := time.Now().UnixMicro()
	for _, t := range s.tables {
		if t.recorder != nil {
			defer t.recorder.Close()
		}
		// A reader may hold on to the Table for as long as its client stalls.
		t.routes = route.Table[held]{}
		t.attrs = attrSets{}
		if !endPeers {
			continue
		}
		for _, peer := range t.peers {
			change := bgp.StateChange{Time: now, Peer: peer.Peer, Old: bgp.Established, New: bgp.Idle}
			t.recordState(change)
			s.station.tellOfPeerDown(t, change, false)
		}
	}
}
