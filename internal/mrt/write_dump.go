package mrt

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"net/netip"
	"time"

	"monocle/internal/bgp"
)

// ErrUnlistedPeer says that a route was left out of a dump, since its peer is not in the peer table.
var ErrUnlistedPeer = errors.New("the route's peer is not in the dump's table of peers")

// DumpWriter writes a table as it stands at one moment, as TABLE_DUMP_V2.
type DumpWriter struct {
	rib     ribWriter
	indexes map[netip.Addr]uint16
}

// NewDumpWriter starts a dump of the routes of some peers, which have different addresses.
func NewDumpWriter(w io.Writer, at time.Time, peers []bgp.Peer) (*DumpWriter, error) {
	if len(peers) > math.MaxUint16 {
		return nil, fmt.Errorf("a RIB cannot hold more than %d peers", math.MaxUint16)
	}
	d := &DumpWriter{
		rib:     ribWriter{out: bufio.NewWriterSize(w, 64<<10), time: uint32(at.Unix()), peers: peers},
		indexes: make(map[netip.Addr]uint16, len(peers)),
	}
	for i, peer := range peers {
		d.indexes[peer.Addr] = uint16(i)
	}
	_, err := d.rib.out.Write(d.rib.peerTable())
	return d, err
}

// Add adds a route, which was learned at its Time.
func (d *DumpWriter) Add(e *bgp.Element) error {
	index, listed := d.indexes[e.Peer.Addr]
	if !listed {
		return ErrUnlistedPeer
	}
	return d.rib.addRoute(e, index, d.rib.time)
}

// Flush ends the dump.
func (d *DumpWriter) Flush() error {
	if err := d.rib.endRecord(); err != nil {
		return err
	}
	return d.rib.out.Flush()
}
