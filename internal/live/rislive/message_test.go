package rislive

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"monocle/internal/bgp"
	"monocle/internal/live"
	"monocle/internal/live/rislive/rislivetest"
	"monocle/internal/mrt"
	"monocle/internal/mrt/mrttest"
	"monocle/internal/route/rows"
	"monocle/internal/testenv"
)

func render(fields []string, elements ...bgp.Element) []string {
	encoder, _ := rows.NewEncoder(rows.Layout{Format: rows.JSONLine, Fields: fields})
	var block rows.Block
	for i := range elements {
		_ = encoder.Append(&block, &elements[i])
	}
	return slices.Sorted(strings.Lines(string(block.Data)))
}

// The reference is the MRT decoder, given each message's raw bytes.
func TestRecordedMessagesAgreeWithTheirRawBytes(t *testing.T) {
	// The recorded JSON is older than med and aggregator, and drops a set.
	stated := []string{"elem_type", "prefix", "next_hop", "origin"}
	all := append([]string{"as_path", "communities", "atomic", "local_pref", "med", "aggr_asn", "aggr_ip"}, stated...)
	total := 0
	for _, name := range []string{"rislive-20190523-1k.jsonl", "rislive-as-set.jsonl"} {
		data, _ := os.ReadFile(testenv.Data(t, "rislive/"+name))
		for line := range bytes.Lines(bytes.TrimSpace(data)) {
			var recorded struct{ Data struct{ Raw string } }
			_ = json.Unmarshal(line, &recorded)
			raw, _ := hex.DecodeString(recorded.Data.Raw)
			var want []bgp.Element
			record := mrttest.Record(16, 4, mrttest.Session(true), raw) // BGP4MP_MESSAGE_AS4
			if _, err := mrt.Each(t.Context(), bytes.NewReader(record), func(e *bgp.Element) error {
				want = append(want, *e.Clone())
				return nil
			}); err != nil {
				t.Fatal(err)
			}
			total += len(want)
			withoutRaw := regexp.MustCompile(`"raw":"\w*",`).ReplaceAllString(string(line), "")
			for frame, fields := range map[string][]string{string(line): all, withoutRaw: stated} {
				m, err := decode([]byte(frame))
				if m == nil {
					m = new(message)
				}
				if got := render(fields, m.Elements...); err != nil || !slices.Equal(got, render(fields, want...)) {
					t.Errorf("%s\ngot %s (%v)\nwant %s", frame, got, err, render(fields, want...))
				}
			}
		}
	}
	if total < 1000 {
		t.Errorf("compared only %d elements", total)
	}
}

func TestNewerSpellings(t *testing.T) {
	m, err := decode([]byte(`{"type":"ris_message","data":{"timestamp":1700000000.25,
		"peer":"2001:db8::1","peer_asn":"64496","host":"RRC21.ripe.net",
		"type":"UPDATE","path":[64496,[64498,64499]],"community":[[64496,100]],"origin":"IGP","med":0,
		"aggregator":"64498:192.0.2.9","raw":"00","withdrawals":["eor"],
		"announcements":[{"next_hop":"2001:db8::1,fe80::1","prefixes":["2001:db8:1::/48"]}]}}`))
	if err != nil || m.Collector != "rrc21" {
		t.Fatal(m, err)
	}
	fields := []string{"timestamp", "as_path", "next_hop", "origin", "med", "aggr_ip", "communities"}
	got := render(fields, m.Elements...)
	want := `"as_path":"64496 {64498,64499}","next_hop":"2001:db8::1",` +
		`"origin":"IGP","med":0,"aggr_ip":"192.0.2.9","communities":["64496:100"]}`
	if len(got) != 1 ||
		!strings.Contains(got[0], want) || !strings.Contains(got[0], "1700000000.25") {
		t.Error(got)
	}
	if m, err := decode([]byte(`{"type":"ris_rrc_list","data":["rrc00"]}`)); m != nil || err != nil {
		t.Error(m, err)
	}
}

func TestManyPrefixesAreCoveredByFewSubscriptions(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var want live.Want
	for range 5000 {
		want.Prefixes = append(want.Prefixes,
			netip.MustParsePrefix(fmt.Sprintf("%d.%d.%d.0/24", random.IntN(224), random.IntN(256), random.IntN(256))),
			netip.MustParsePrefix(fmt.Sprintf("2a%02x:%x::/32", random.IntN(16), random.IntN(65536))))
	}
	subs := subscriptionsFor(want)
	if len(subs) > maxSubscriptions || len(subs) < 100 {
		t.Fatalf("%d subscriptions", len(subs))
	}
	for _, p := range want.Prefixes {
		covers := func(s subscription) bool { return s.MoreSpecific && s.Prefix.Contains(p.Addr()) }
		if !slices.ContainsFunc(subs, covers) {
			t.Fatalf("nothing covers %s", p)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(rislivetest.Announce(0, 1, "192.0.2.0/24", 64500))
	f.Add(rislivetest.Withdraw(0, 1, "2001:db8::/32"))
	raw := hex.EncodeToString(mrttest.UpdateMessage(nil, mrttest.Route(65001, 1), nil))
	f.Add(strings.Replace(rislivetest.Announce(0, 1, "192.0.2.0/24", 1), `"path"`,
		`"aggregator":"1:10.0.0.1","raw":"`+raw+`","path"`, 1))
	f.Add(strings.Replace(rislivetest.Announce(0, 1, "::/0", 1), `hop":"`, `hop":"fe80::1,`, 1))
	f.Add(`{"type":"ris_subscribe_ok","data":{"subscription":{"path":"1$","prefix":["192.0.2.0/24"]}}}`)
	f.Fuzz(func(t *testing.T, frame string) {
		if ack, ok := decodeAcknowledgement([]byte(frame)); ok {
			ack.fits(subscription{})
		}
		if m, _ := decode([]byte(frame)); m != nil {
			for _, row := range render(nil, m.Elements...) {
				if !json.Valid([]byte(row)) {
					t.Errorf("not JSON: %s", row)
				}
			}
		}
	})
}
