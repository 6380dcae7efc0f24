package watchlens_test

import (
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/bgp"
	"monocle/internal/mrt"
)

func TestReplayKeepsAHijackOpenBesideTheOwnersPath(t *testing.T) {
	start := time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)
	peer := bgp.Peer{Addr: netip.MustParseAddr("192.0.2.1"), ASN: 64496}
	var data []byte
	for minute, path := range []struct{ id, origin uint32 }{{2, 64511}, {1, 64500}, {2, 64500}} {
		attrs, err := new(bgp.Builder).Path(bgp.Sequence(peer.ASN, path.origin)).Attrs()
		if err != nil {
			t.Fatal(err)
		}
		data, _ = mrt.AppendUpdate(data, &bgp.Element{
			Time:      start.Add(time.Duration(minute) * time.Minute).UnixMicro(),
			Peer:      peer,
			Prefix:    netip.MustParsePrefix("198.51.100.0/24"),
			HasPathID: true,
			PathID:    path.id,
			NextHop:   peer.Addr,
			Attrs:     attrs,
		})
	}
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "rrc00.updates.20240101.0000"), data, 0o600); err != nil {
		t.Fatal(err)
	}

	conn := apptest.Start(t, apptest.Settings{"search.archives": dir}).Dial()
	for duration, want := range map[string]string{"90s": "open", "3m": "closed"} {
		reply := conn.Call("watch.replay",
			`{"prefixes":"198.51.100.0/24","origin_asns":64500,"start_ts":"2024-01-01","duration":%q}`, duration)
		incidents := apptest.Decode[[]api.Incident](t, apptest.Result[api.WatchReplayResult](reply).Incidents)
		if len(incidents) != 1 || string(incidents[0].State) != want {
			t.Errorf("after %s: got %+v, want one that is %s", duration, incidents, want)
		}
	}
}
