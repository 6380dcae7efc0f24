package watchlens_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/netip"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/history/archive/archivetest"
	"monocle/internal/mrt"
	"monocle/internal/mrt/mrttest"
)

const (
	collector  = "rrc00"
	fileLength = 5 * time.Minute
)

// An update can be sent on the feed, and be put in the archive.
type update struct {
	time   time.Time
	peer   int
	prefix string
	path   []uint32 // nil for a withdrawal
	otc    uint32
}

// announce returns an update of this moment from a numbered peer, whose AS is put before the path.
func announce(peer int, prefix string, path ...uint32) update {
	u := withdraw(peer, prefix)
	u.path = append([]uint32{u.session().ASN}, path...)
	return u
}

func withdraw(peer int, prefix string) update {
	return update{time: time.Now(), peer: peer, prefix: prefix}
}

// fromPeers returns an update from each of the peers first to last. Without a path, they are withdrawals.
func fromPeers(first, last int, prefix string, path ...uint32) (updates []update) {
	for peer := first; peer <= last; peer++ {
		if path == nil {
			updates = append(updates, withdraw(peer, prefix))
		} else {
			updates = append(updates, announce(peer, prefix, path...))
		}
	}
	return updates
}

// at returns copies of the updates with another time.
func at(moment time.Time, updates ...update) (moved []update) {
	for _, u := range updates {
		u.time = moment
		moved = append(moved, u)
	}
	return moved
}

func (u update) withOTC(asn uint32) update {
	u.otc = asn
	return u
}

func (u update) session() bgp.Peer {
	return bgp.Peer{Addr: netip.AddrFrom4([4]byte{192, 0, 2, byte(u.peer)}), ASN: uint32(65000 + u.peer)}
}

var frameIDs atomic.Int64

// frame returns the update as RIS Live sends it.
func (u update) frame(t *testing.T) string {
	peer := u.session()
	data := map[string]any{
		"type":      "UPDATE",
		"timestamp": float64(u.time.UnixMilli()) / 1000,
		"id":        fmt.Sprint("update-", frameIDs.Add(1)),
		"host":      collector,
		"peer":      peer.Addr,
		"peer_asn":  fmt.Sprint(peer.ASN),
	}
	if u.path == nil {
		data["withdrawals"] = []string{u.prefix}
	} else {
		data["path"] = u.path
		data["announcements"] = []any{map[string]any{"next_hop": peer.Addr, "prefixes": []string{u.prefix}}}
	}
	if u.otc != 0 { // Only the raw message has it.
		attrs := append(mrttest.Route(u.path...), 0xc0, byte(bgp.AttrOTC), 4)
		attrs = append(attrs, mrttest.U32(u.otc)...)
		data["raw"] = hex.EncodeToString(mrttest.UpdateMessage(nil, attrs, mrttest.NLRI(u.prefix)))
	}
	frame, err := json.Marshal(map[string]any{"type": "ris_message", "data": data})
	if err != nil {
		t.Error(err)
	}
	return string(frame)
}

func (u update) appendRecord(t *testing.T, dst []byte) []byte {
	t.Helper()
	element := &bgp.Element{
		Type:   bgp.Withdraw,
		Time:   u.time.Truncate(time.Second).UnixMicro(),
		Peer:   u.session(),
		Prefix: netip.MustParsePrefix(u.prefix),
	}
	var err error
	if u.path != nil {
		builder := new(bgp.Builder).Path(bgp.Sequence(u.path...))
		if u.otc != 0 {
			builder.OTC(u.otc)
		}
		element.Type = bgp.Announce
		element.NextHop = element.Peer.Addr
		element.Attrs, err = builder.Attrs()
		if err != nil {
			t.Fatal(err)
		}
	}
	dst, err = mrt.AppendUpdate(dst, element)
	if err != nil {
		t.Fatal(err)
	}
	return dst
}

// filesAgo returns the start of the file that is so many before the present one.
func filesAgo(n int) time.Time {
	return time.Now().UTC().Truncate(fileLength).Add(-time.Duration(n) * fileLength)
}

func (f *fixture) addToArchive(file archivetest.File) {
	f.t.Helper()
	f.writeWhole(filepath.Join(f.settings["search.archives"], filepath.FromSlash(file.Path())), file.Data)
}

// publish adds the files of updates that start from first to last, and puts each update in its own.
func (f *fixture) publish(first, last time.Time, updates ...update) {
	f.t.Helper()
	for start := first; !start.After(last); start = start.Add(fileLength) {
		unwatched := at(start, withdraw(1, "100.64.0.0/24"))[0]
		data := unwatched.appendRecord(f.t, nil)
		for _, u := range updates {
			if u.time.Truncate(fileLength).Equal(start) {
				data = u.appendRecord(f.t, data)
			}
		}
		f.addToArchive(archivetest.File{Collector: collector, Start: start, Data: data})
	}
}

// publishTable adds a table dump.
func (f *fixture) publishTable(moment time.Time, routes ...update) {
	f.t.Helper()
	var records []byte
	for _, route := range at(moment, routes...) {
		records = route.appendRecord(f.t, records)
	}
	var dump bytes.Buffer
	if _, err := mrt.WriteRIB(f.t.Context(), &dump, bytes.NewReader(records)); err != nil {
		f.t.Fatal(err)
	}
	f.addToArchive(archivetest.File{Collector: collector, RIB: true, Start: moment, Data: dump.Bytes()})
}
