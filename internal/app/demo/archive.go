package demo

import (
	"bytes"
	"context"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
)

// ArchiveDir is the name of the synthetic archive, which is laid out as RIS's is.
const ArchiveDir = "archive"

const fileSecs = 300

// collectors share the peers between them.
var collectors = map[string][]bgp.Peer{"synthetic-a": peers[:2], "synthetic-b": peers[2:]}

// writeArchive writes each collector's table as the hour begins, and its part of
// the hour's updates.
func writeArchive(dir string) error {
	for _, name := range slices.Sorted(maps.Keys(collectors)) {
		if err := writeCollector(filepath.Join(dir, name), collectors[name]); err != nil {
			return err
		}
	}
	return nil
}

func writeCollector(dir string, peers []bgp.Peer) error {
	month := filepath.Join(dir, start.Format("2006.01"))
	if err := os.MkdirAll(month, 0o700); err != nil {
		return err
	}
	write := func(kind string, second int, data []byte) error {
		stamp := start.Add(time.Duration(second) * time.Second).Format("20060102.1504")
		return os.WriteFile(filepath.Join(month, kind+"."+stamp), data, 0o600)
	}

	dump, err := ribDump(peers)
	if err != nil {
		return err
	}
	if err := write("bview", 0, dump); err != nil {
		return err
	}

	for from := 0; from < 3600; from += fileSecs {
		events := slices.DeleteFunc(updates(), func(e event) bool {
			return e.second < from || e.second >= from+fileSecs || !slices.Contains(peers, e.peer)
		})
		data, err := encode(events)
		if err != nil {
			return err
		}
		if err := write("updates", from, data); err != nil {
			return err
		}
	}
	return nil
}

// ribDump returns an MRT dump of the peers' routes as the hour begins.
func ribDump(peers []bgp.Peer) ([]byte, error) {
	var routes []event
	for _, n := range networks {
		for _, prefix := range n.prefixes {
			for _, peer := range peers {
				routes = append(routes, event{
					peer:   peer,
					prefix: netip.MustParsePrefix(prefix),
					path:   path(peer.ASN, n.asn, 0),
				})
			}
		}
	}
	data, err := encode(routes)
	if err != nil {
		return nil, err
	}
	var dump bytes.Buffer
	_, err = mrt.WriteRIB(context.Background(), &dump, bytes.NewReader(data))
	return dump.Bytes(), err
}
