package rib

import (
	"net/netip"
	"unsafe"

	"monocle/internal/route"
)

// A prefix's log keeps this many events. The first ones tell most about the dump.
const maxPathEvents = 1024

// pathLogs remembers the updates that had path IDs, in case the dump has none.
// That is not known until the dump is read. The zero value is ready to use.
type pathLogs struct {
	peers  map[netip.Addr]*peerPathLog
	memory int
}

// peerPathLog covers a peer's present session.
type peerPathLog struct {
	prefixes map[route.Key]*pathLog // by Key.WithoutPathID
	memory   int
}

// pathLog covers one prefix of one peer.
type pathLog struct {
	events           []pathEvent // in the order of the updates
	overflowed       bool        // later events were left out
	changedSinceDump bool
}

// pathEvent is the announcement or withdrawal of one path.
type pathEvent struct {
	pathID      uint32
	second      uint32
	fingerprint fingerprint
	withdrawn   bool
	beforeDump  bool
}

func (l *pathLogs) any() bool { return len(l.peers) > 0 }

// of returns the log of a route's prefix, or nil.
func (l *pathLogs) of(peer netip.Addr, key route.Key) *pathLog {
	logs := l.peers[peer]
	if logs == nil {
		return nil
	}
	return logs.prefixes[key.WithoutPathID()]
}

// changedSinceDump reports whether an update with a path ID has changed a route's prefix.
func (l *pathLogs) changedSinceDump(peer netip.Addr, key route.Key) bool {
	log := l.of(peer, key)
	return log != nil && log.changedSinceDump
}

// note adds a change that has a path ID.
func (l *pathLogs) note(change change) {
	const (
		logSize   = 96 // a pathLog, and its place in the map
		eventSize = int(unsafe.Sizeof(pathEvent{}))
	)
	if l.peers == nil {
		l.peers = map[netip.Addr]*peerPathLog{}
	}
	logs := l.peers[change.peer]
	if logs == nil {
		logs = &peerPathLog{prefixes: map[route.Key]*pathLog{}}
		l.peers[change.peer] = logs
	}

	added := 0
	log := logs.prefixes[change.key.WithoutPathID()]
	if log == nil {
		log = new(pathLog)
		logs.prefixes[change.key.WithoutPathID()] = log
		added += logSize
	}
	log.changedSinceDump = log.changedSinceDump || !change.beforeDump
	if len(log.events) == maxPathEvents {
		log.overflowed = true
		return
	}
	log.events = append(log.events, pathEvent{
		pathID:      change.key.PathID(),
		second:      change.second,
		fingerprint: change.fingerprint,
		withdrawn:   change.announcement == nil,
		beforeDump:  change.beforeDump,
	})
	added += eventSize
	logs.memory += added
	l.memory += added
}

// forget drops what a peer said in a session that has ended.
func (l *pathLogs) forget(peer netip.Addr) {
	if logs := l.peers[peer]; logs != nil {
		l.memory -= logs.memory
		delete(l.peers, peer)
	}
}
