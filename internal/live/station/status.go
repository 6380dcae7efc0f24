package station

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/bmp"
)

// Status is the state of a Station.
type Status struct {
	Address string // at which it listens; empty if it does not
	Refused int64  // connections that never became a router's session
	Routers []RouterStatus
}

// RouterStatus is the state of a router. Its counts are those of its current session.
type RouterStatus struct {
	Name        string
	Addr        netip.Addr // invalid if the router is known only from its record
	SysName     string
	SysDescr    string
	IsConnected bool
	Since       time.Time // when it came or left; zero if it has not connected to this process
	LastError   string    // why its last session ended
	IsRecorded  bool
	RecordErr   error // why it is not, if it should be
	Counts      bmp.Counts
	Routes      int
	Peers       []PeerStatus
	Tables      []TableStatus
}

// PeerStatus is what the last Peer Up or Peer Down said of a BGP session.
type PeerStatus struct {
	bgp.Peer
	Instance bmp.Instance
	IsUp     bool
	Since    time.Time
	Reason   string // why it went down
}

// TableStatus is the state of a Table.
type TableStatus struct {
	Name   string
	Routes int
	Peers  []TablePeer
}

// TablePeer is a peer that has sent updates for a Table.
type TablePeer struct {
	bgp.Peer
	IPv4Routes, IPv6Routes int
}

// Status returns every known router, in order of name.
func (s *Station) Status() Status {
	s.mu.Lock()
	status := Status{Address: s.address, Refused: s.refused.Load()}
	var routers []router
	for _, r := range s.sortedRouters() {
		routers = append(routers, *r)
	}
	s.mu.Unlock()

	for _, r := range routers {
		described := RouterStatus{
			Name:      r.name,
			Addr:      r.addr,
			SysName:   r.sysName,
			Since:     r.since,
			LastError: r.lastError,
		}
		if r.session != nil {
			r.session.describe(&described)
		}
		status.Routers = append(status.Routers, described)
	}
	return status
}

func (s *session) describe(status *RouterStatus) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if s.isOver {
		return
	}
	status.IsConnected = true
	status.SysDescr = s.decoder.Router().Description
	status.Counts = s.decoder.Counts()
	status.Routes = s.routes
	status.RecordErr = s.recordErr
	status.Peers = slices.SortedFunc(maps.Values(s.peers), func(a, b PeerStatus) int {
		return cmp.Or(
			cmp.Compare(a.Instance.Kind, b.Instance.Kind),
			cmp.Compare(a.Instance.Distinguisher, b.Instance.Distinguisher),
			a.Addr.Compare(b.Addr),
		)
	})
	for _, t := range s.tables {
		status.Tables = append(status.Tables, TableStatus{Name: t.name, Routes: t.routes.Len(), Peers: t.listPeers()})
		if t.recorder != nil {
			status.RecordErr = cmp.Or(status.RecordErr, t.recorder.Err())
		}
	}
	slices.SortFunc(status.Tables, func(a, b TableStatus) int { return cmp.Compare(a.Name, b.Name) })
	status.IsRecorded = s.recording != nil && status.RecordErr == nil
}

// Peers returns the table's peers, in order of address.
func (t *Table) Peers() []TablePeer {
	t.session.mu.RLock()
	defer t.session.mu.RUnlock()
	return t.listPeers()
}

func (t *Table) listPeers() (peers []TablePeer) {
	for _, peer := range t.peers {
		peers = append(peers, *peer)
	}
	slices.SortFunc(peers, func(a, b TablePeer) int { return a.Addr.Compare(b.Addr) })
	return peers
}
