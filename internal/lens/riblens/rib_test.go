package riblens_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/bgp"
	"monocle/internal/dataset/datasettest"
	"monocle/internal/mrt"
	"monocle/internal/mrt/mrttest"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// at returns a time of day on 2024-03-01.
func at(clock string) time.Time { return must(time.Parse(time.DateTime, "2024-03-01 "+clock)) }

var peer = bgp.Peer{Addr: netip.MustParseAddr(mrttest.PeerAddr), ASN: mrttest.PeerASN}

// update announces 10.n.0.0/16 from an origin, or withdraws it if that is 0.
func update(clock string, n byte, origin uint32) []byte {
	e := bgp.Element{
		Time:   at(clock).UnixMicro(),
		Type:   bgp.Withdraw,
		Peer:   peer,
		Prefix: netip.PrefixFrom(netip.AddrFrom4([4]byte{10, n}), 16),
	}
	if origin != 0 {
		e.Type = bgp.Announce
		e.NextHop = peer.Addr
		e.Attrs = must(new(bgp.Builder).Path(bgp.Sequence(peer.ASN, origin)).Attrs())
	}
	return must(mrt.AppendUpdate(nil, &e))
}

// down returns a record in which the peer's session goes down.
func down(clock string) []byte {
	const (
		bgp4mp         = 16
		stateChangeAS4 = 5
		established    = 6
		idle           = 1
	)
	record := mrttest.Record(bgp4mp, stateChangeAS4, mrttest.Session(true), mrttest.U16(established, idle))
	binary.BigEndian.PutUint32(record, uint32(at(clock).Unix()))
	return record
}

// dumpOf returns a table dump of the routes in the updates.
func dumpOf(t *testing.T, updates ...[]byte) []byte {
	var dump bytes.Buffer
	must(mrt.WriteRIB(t.Context(), &dump, bytes.NewReader(slices.Concat(updates...))))
	return dump.Bytes()
}

// A folder is an archive in the layout of RIS.
type folder struct {
	t   *testing.T
	dir string
}

// put writes a file of the collector and returns its path. A file named bview is written as a table dump.
func (f folder) put(collector, name string, records ...[]byte) string {
	data := slices.Concat(records...)
	if strings.HasPrefix(name, "bview") {
		data = dumpOf(f.t, data)
	}
	_, date, _ := strings.Cut(name, ".")
	path := filepath.Join(f.dir, collector, date[:4]+"."+date[4:6], name)
	must(0, os.MkdirAll(filepath.Dir(path), 0o700))
	must(0, os.WriteFile(path, data, 0o600))
	return path
}

func (f folder) dial() *apptest.Conn {
	return apptest.Start(f.t, apptest.Settings{"search.archives": f.dir}).Dial()
}

// story returns an archive with a dump that begins in the middle of an update file.
func story(t *testing.T) folder {
	f := folder{t: t, dir: t.TempDir()}
	f.put("rrc00", "bview.20240301.0000", update("00:00:00", 9, 9))
	f.put("rrc00", "bview.20240301.0802",
		update("08:02:00", 1, 1), update("08:02:00", 2, 1), update("08:02:40", 3, 1), update("08:02:40", 4, 2))
	f.put("rrc00", "updates.20240301.0800",
		update("08:01:00", 8, 8), update("08:01:30", 8, 0), update("08:02:20", 1, 0))
	f.put("rrc00", "updates.20240301.0805",
		update("08:06:00", 2, 2), update("08:07:00", 0, 1), update("08:07:01", 3, 0))
	f.put("rrc00", "updates.20240301.0810", down("08:11:00"))
	f.put("rrc00", "updates.20240301.0815", update("08:16:00", 4, 3))
	return f
}

// routes returns each route as its second octet and its origin.
func routes(reply apptest.Reply) string {
	var list []string
	for _, e := range reply.Elements() {
		secondOctet := strings.Split(e.Prefix, ".")[1]
		origin := (*e.OriginASNs)[0]
		list = append(list, fmt.Sprintf("%s:%d", secondOctet, origin))
	}
	return strings.Join(list, " ")
}

func TestTheTableFollowsTheUpdates(t *testing.T) {
	conn := story(t).dial()
	for _, c := range []struct{ clock, params, want string }{
		{"08:03:00", ``, "2:1 3:1 4:2"},
		{"08:06:59", ``, "3:1 4:2 2:2"},
		{"08:07:00", ``, "3:1 4:2 0:1 2:2"},
		{"08:07:00", `,"order_by":"prefix","order":"desc"`, "4:2 3:1 2:2 0:1"},
		{"08:07:00", `,"filters":{"origin_asn":1}`, "3:1 0:1"},
		{"08:07:00", `,"collector":" RRC00,rrc00"`, "3:1 4:2 0:1 2:2"},
		{"08:10:59", `,"filters":{"prefix":"10.4.0.0/16"}`, "4:2"},
		{"08:11:00", `,"filters":{"prefix":"10.4.0.0/16"}`, ""},
		{"08:17:00", ``, "4:3"},
	} {
		for range 2 { // the second time, the cache knows the files
			reply := conn.Call("rib.start", `{"time":"2024-03-01T%sZ"%s}`, c.clock, c.params)
			result := apptest.Result[api.RIBResult](reply)
			clean := result.Complete && len(result.Warnings) == 0 && result.SuccessfulFiles == result.TotalFiles
			if got := routes(reply); got != c.want || !clean {
				t.Errorf("%s%s: got %q, want %q: %s", c.clock, c.params, got, c.want, reply.Result)
			}
		}
	}

	reply := conn.Call("rib.start", `{"time":"2024-03-01T08:07:00Z","max_results":3}`)
	if got := routes(reply); got != "3:1 4:2 0:1" || !apptest.Result[api.RIBResult](reply).Truncated {
		t.Errorf("got %q: %s", got, reply.Result)
	}
}

func TestAnUncertainTableHasAWarning(t *testing.T) {
	f := story(t)
	f.put("rrc01", "bview.20240301.0800")
	conn := f.dial()
	for params, want := range map[string]string{
		`"collector":"rrc00","time":"2024-03-01T08:02:10Z"`:                       "within the writing of a dump",
		`"collector":"rrc00","time":"2024-03-01T08:20:00Z"`:                       "that very moment",
		`"collector":"rrc00","time":"2024-03-01T08:07:00Z","full_feed_only":true`: "no peer has a full feed",
		`"collector":"rrc01","time":"2024-03-01T08:00:00Z"`:                       "is empty",
	} {
		result := apptest.Result[api.RIBResult](conn.Call("rib.start", "{%s}", params))
		warned := len(result.Warnings) == 1 && strings.Contains(result.Warnings[0], want)
		if !warned || !result.Complete || result.SuccessfulFiles != result.TotalFiles {
			t.Errorf("%s: got %+v", params, result)
		}
	}
}

func TestMissingAndDamagedUpdatesAreNamed(t *testing.T) {
	f := story(t)
	must(0, os.Remove(f.put("rrc00", "updates.20240301.0810")))
	cut := f.put("rrc00", "updates.20240301.0805", update("08:06:00", 2, 2), update("08:07:00", 0, 1)[:30])
	reply := f.dial().Call("rib.start", `{"time":"2024-03-01T08:30:00Z"}`)
	result := apptest.Result[api.RIBResult](reply)
	want := []api.RIBGap{
		{StartTS: "2024-03-01T08:05:00Z", EndTS: "2024-03-01T08:10:00Z", URL: cut},
		{StartTS: "2024-03-01T08:10:00Z", EndTS: "2024-03-01T08:15:00Z"},
		{StartTS: "2024-03-01T08:20:00Z", EndTS: "2024-03-01T08:30:00Z"},
	}
	if got := result.Tables[0].Gaps; !slices.Equal(got, want) {
		t.Errorf("got the gaps %+v, want %+v", got, want)
	}
	if got := routes(reply); got != "3:1 2:2 4:3" || result.Complete || result.FailedFiles != 1 {
		t.Errorf("got %q: %s", got, reply.Result)
	}
}

func TestEachCollectorHasItsOwnLastDump(t *testing.T) {
	f := story(t)
	f.put("rrc01", "bview.20240205.0000", update("00:00:00", 7, 7))
	f.put("rrc01", "bview.20240210.0000", update("00:00:00", 5, 5))
	f.put("rrc01", "updates.20240301.0800", update("08:01:00", 6, 6))
	f.put("rrc02", "bview.20240130.0000", update("00:00:00", 7, 7)) // too old
	f.put("rrc02", "updates.20240301.0800", update("08:01:00", 7, 7))

	reply := f.dial().Call("rib.start", `{"time":"2024-03-01T08:03:00Z"}`)
	result := apptest.Result[api.RIBResult](reply)
	got := routes(reply)
	if got != "2:1 3:1 4:2 5:5 6:6" || len(result.Tables) != 3 || reply.Elements()[4].Collector != "rrc01" {
		t.Fatalf("got %q: %s", got, reply.Result)
	}
	if result.Tables[1].Dump.StartTS != "2024-02-10T00:00:00Z" || result.Tables[2].Dump != nil {
		t.Errorf("the wrong dumps were chosen: %s", reply.Result)
	}
	last := result.Failures[len(result.Failures)-1]
	if last.File != "rrc02" || !strings.Contains(last.Reason, "no table dump") {
		t.Errorf("the last failure is %+v", last)
	}
}

func TestRefusals(t *testing.T) {
	conn := story(t).dial()
	const when = `"time":"2024-03-01T08:03:00Z"`
	for _, c := range []struct {
		params string
		code   api.ErrorCode
		want   string
	}{
		{
			params: `"time":"2024-02-29T23:59:00Z"`,
			code:   api.ErrorCodeOperationFailed,
			want:   "the next is rrc00's at 2024-03-01T00:00:00Z",
		},
		{
			params: when + `,"collector":"rrc05"`,
			code:   api.ErrorCodeOperationFailed,
			want:   "30 days up to 2024-03-01T08:03:00Z; no collector named rrc05",
		},
		{params: `"time":"soon"`, code: api.ErrorCodeInvalidParams, want: "time"},
		{params: `"time":"2100-01-01"`, code: api.ErrorCodeInvalidParams, want: "future"},
		{params: when + `,"filters":{"end_ts":"2024-03-01"}`, code: api.ErrorCodeInvalidParams, want: "one moment"},
		{params: when + `,"project":"other"`, code: api.ErrorCodeInvalidParams, want: "project"},
		{params: when + `,"country":"QQ"`, code: api.ErrorCodeInvalidParams, want: "country"},
		{params: when + `,"country":"NL"`, code: api.ErrorCodeNotInitialized, want: "asinfo"},
	} {
		if got := conn.Call("rib.start", "{%s}", c.params).Fails(c.code); !strings.Contains(got.Message, c.want) {
			t.Errorf("%s: got %q", c.params, got.Message)
		}
	}
}

func TestCountryIsOfTheFinalOrigin(t *testing.T) {
	names := datasettest.File(t, "1 ONE - One, NL\n2 TWO - Two, DE\n")
	conn := apptest.Start(t, apptest.Settings{"search.archives": story(t).dir, "asinfo.from": names}).Dial()
	apptest.Result[api.DatabaseRefreshResult](conn.Call("database.refresh", `{"source":"asinfo"}`))
	for code, want := range map[string]string{"nl": "3:1 0:1", "DEU": "4:2 2:2", "FR": ""} {
		reply := conn.Call("rib.start", `{"time":"2024-03-01T08:07:00Z","country":%q}`, code)
		if got := routes(reply); got != want || !apptest.Result[api.RIBResult](reply).Complete {
			t.Errorf("%s: got %q, want %q", code, got, want)
		}
	}
}

func TestAPrivateCollectorsFilesAreAsLongAsTheirUpdates(t *testing.T) {
	f := folder{t: t, dir: t.TempDir()}
	f.put("edge", "bview.20240301.0800", update("08:00:00", 1, 1))
	f.put("edge", "updates.20240301.0800", update("08:00:10", 2, 1), update("08:58:00", 1, 0))
	f.put("edge", "updates.20240301.0900", update("09:04:00", 3, 1))
	f.put("edge", "updates.20240301.0910", update("09:11:00", 4, 1))

	reply := f.dial().Call("rib.start", `{"time":"2024-03-01T09:12:00Z"}`)
	gaps := apptest.Result[api.RIBResult](reply).Tables[0].Gaps
	want := []api.RIBGap{{StartTS: "2024-03-01T09:05:00Z", EndTS: "2024-03-01T09:10:00Z"}}
	if got := routes(reply); got != "2:1 3:1 4:1" || !slices.Equal(gaps, want) {
		t.Errorf("got %q: %s", got, reply.Result)
	}
}
