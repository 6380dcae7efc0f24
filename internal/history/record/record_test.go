package record_test

import (
	"bytes"
	"errors"
	"log/slog"
	"maps"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/bmp/bmptest"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/history/record"
	"monocle/internal/mrt"
	"monocle/internal/mrt/mrttest"
	"monocle/internal/testenv"
)

const (
	ms     = time.Millisecond
	second = time.Second
	minute = time.Minute
	hour   = time.Hour

	prefixA, prefixB, prefixC = "10.1.0.0/16", "10.2.0.0/16", "2001:db8::/32"
	rowA, rowB, rowC          = "r1|" + prefixA, "r1|" + prefixB, "r1|" + prefixC
)

func (l *lab) paths(pattern string) []string {
	paths, err := filepath.Glob(filepath.Join(l.opts.Dir, "r1", pattern))
	must(l.t, err)
	return paths
}

func appendTo(t *testing.T, path string, data []byte) {
	before, err := os.ReadFile(path)
	must(t, err)
	must(t, os.WriteFile(path, append(before, data...), 0o644))
}

func TestGrowingAndQuietRecordings(t *testing.T) {
	l := newLab(t, record.Options{})
	r := l.connect()
	l.at(100 * ms)
	l.rib(50 * ms).is("the recordings of the router r1 hold no routes")

	r.send(peer.Announce(prefixA, 1))
	l.at(second)
	l.search(0, second, "r1").is(rowA)
	r.send(peer.Announce(prefixC, 1))
	l.at(2 * second)
	l.search(0, 2*second, "R1").is(rowA, rowC)

	for passed := 10 * minute; passed <= hour; passed += 10 * minute {
		l.at(passed)
	}
	l.search(20*minute, hour, "r1").is()
	l.rib(hour).is(rowA, rowC)
	r.send(peer.Down())
	l.at(hour + second)
	l.rib(hour + second).is()

	// Half a record may be on its way while a query reads.
	files := l.paths("updates.*")
	appendTo(t, files[len(files)-1], []byte{1, 2, 3})
	l.search(0, hour+second, "r1").is(rowA, rowC)
}

func TestReconnectWithinASecond(t *testing.T) {
	l := newLab(t, record.Options{})
	r := l.connect()
	r.send(peer.Announce(prefixA, 1))
	l.at(100 * ms)
	r.close()
	l.at(101 * ms)
	r = l.connect()
	l.at(200 * ms)
	r.send(peer.Announce(prefixB, 1))
	l.at(second)

	l.rib(50 * ms).is(rowA)
	l.rib(150 * ms).is()
	l.rib(300 * ms).is(rowB)
	l.search(0, second, "r1").is(rowA, rowB, "gap 100ms to 101ms")
	r.close()
	l.rib(2*second).is(rowB, "gap 1s to 2s")
}

func TestKillKeepsWholeRecords(t *testing.T) {
	l := newLab(t, record.Options{})
	l.connect().send(peer.Announce(prefixA, 1))
	l.at(second)
	l.Kill()
	var writer mrt.MessageWriter
	unnoted := writer.Append(nil, &mrt.Message{
		Time: epoch.Add(2 * second).UnixMicro(),
		Peer: bgp.Peer{Addr: netip.MustParseAddr(peer.Addr)},
		AS4:  true,
		Wire: mrttest.UpdateMessage(nil, mrttest.Route(1), mrttest.NLRI(prefixB)),
	})
	path := l.paths("updates.*")[0]
	appendTo(t, path, append(unnoted, unnoted[:30]...))
	must(t, os.WriteFile(filepath.Join(l.opts.Dir, "r1", ".rib.1.mrt.draft"), nil, 0o644))
	l.search(0, 3*second, "r1").is(rowA, "gap 1s to 3s")

	l.open()
	l.search(0, 3*second, "r1").is(rowA, rowB, "gap 2s to 3s")
	data, err := os.ReadFile(path)
	must(t, err)
	if !bytes.HasSuffix(data, unnoted) || len(l.paths(".*.draft")) > 0 {
		t.Error("the torn record or the draft is still there")
	}

	// A loss of power may keep the note and not the records.
	must(t, l.Close())
	must(t, os.Truncate(path, int64(len(data)-1)))
	l.open()
	l.search(0, 3*second, "r1").is(rowA, "gap 0s to 3s")
}

func TestFullDiskIsAGapUntilTheNextDump(t *testing.T) {
	var log bytes.Buffer
	l := newLab(t, record.Options{Log: slog.New(slog.NewTextHandler(&log, nil))})
	r := l.connect()
	r.send(peer.Announce(prefixA, 1))
	l.at(second)
	r.recorder().FillDisk()
	r.send(peer.Announce(prefixB, 1))
	l.at(2 * second)
	if status := l.Status(); !errors.Is(status.Err, syscall.ENOSPC) || !strings.Contains(log.String(), "has a gap") {
		t.Errorf("the status is %+v, and the log %q", status, &log)
	}

	l.at(10 * second)
	r.send(peer.Announce(prefixC, 1))
	l.at(11 * second)
	l.rib(10500*ms).is(rowA, rowC, "gap 1s to 10s")
	r.dump()
	l.at(12 * second)
	l.rib(12*second).is(rowA, rowB, rowC)
	must(t, l.Status().Err)
}

func TestDumpsHoldWhenTheClockIsSetBack(t *testing.T) {
	l := newLab(t, record.Options{DumpInterval: minute})
	r := l.connect()
	r.send(peer.Announce(prefixA, 1), peer.Announce(prefixC, 1))
	l.at(minute)
	r.dump()
	l.at(30 * second)
	r.send(peer.Withdraw(prefixA))
	l.at(2 * minute)
	l.rib(2 * minute).is(rowC)

	// The table may be emptied once its router has gone.
	dump := r.recorder().BeginDump()
	r.close()
	if err := dump.Write(t.Context(), maps.Values(r.routes)); !errors.Is(err, record.ErrClosed) {
		t.Errorf("got %v", err)
	}
	if dumps := l.paths("*rib.*"); len(dumps) != 2 {
		t.Errorf("the dumps are %q", dumps)
	}
}

func TestRetentionByAge(t *testing.T) {
	l := newLab(t, record.Options{MaxAge: hour})
	r := l.connect()
	r.send(peer.Announce(prefixA, 1))
	l.at(3 * hour)
	l.Retain()
	l.rib(hour).is(rowA) // It is old, but there is no other dump to build on.

	l.now = l.now.Add(second)
	r.dump()
	l.at(4*hour + minute)
	l.Retain()
	l.rib(4 * hour).is(rowA)
	l.rib(hour).is("found no table dump")
	l.search(2*hour, 4*hour, "r1").is("gap 2h0m0s to 3h0m1s")

	r.close()
	l.at(6 * hour)
	l.Retain()
	if left := l.paths("*"); len(left) > 0 {
		t.Errorf("%q are left", left)
	}
}

func TestRetentionBySizeAsksForADump(t *testing.T) {
	const limit = 4000
	l := newLab(t, record.Options{MaxBytes: limit})
	r := l.connect()
	for range 100 {
		r.send(peer.Announce(prefixA, 1))
	}
	l.at(second)
	l.Retain()
	r.dump()
	l.at(2 * second)
	l.Retain()
	if size := l.Status().Bytes; size > limit || size == 0 || r.recorder().DumpDue() {
		t.Errorf("%d bytes are kept, or another dump is due", size)
	}
	l.rib(2 * second).is(rowA)
}

func TestPlainNameStandsForAnotherTable(t *testing.T) {
	l := newLab(t, record.Options{})
	r := l.connect()
	r.send(bmptest.Peer{Type: bmptest.LocRIB}.Announce(prefixA, 1))
	l.at(second)
	const standsFor = "r1 has no pre-policy table, so it stands for "
	l.rib(second).is("r1.loc|"+prefixA, standsFor+"r1.loc; the tables of r1 are r1.loc")

	r.send(peer.With(bmptest.PostPolicy).Announce(prefixB, 1))
	l.at(2 * second)
	l.search(0, 2*second, "r1", "r1.post").
		is("r1.post|"+prefixB, standsFor+"r1.post; the tables of r1 are r1.loc, r1.post")
}

func TestRecordingsBesideAnArchive(t *testing.T) {
	l := newLab(t, record.Options{})
	l.connect().send(peer.Announce(prefixA, 1))
	l.at(second)
	mirror := filepath.Join(t.TempDir(), "rrc00")
	must(t, os.Mkdir(mirror, 0o755))
	update := mrttest.Update(nil, mrttest.Route(1), mrttest.NLRI(prefixB))
	copy(update, mrttest.U32(uint32(epoch.Unix()+1)))
	must(t, os.WriteFile(filepath.Join(mirror, "updates.20241001.1200"), update, 0o644))
	l.finder.Dirs = []string{mirror}
	l.source.Finder = archive.New(l.finder)
	l.source.Workers = struct{ history.Local }{history.Local{Cache: l.source.Cache}}

	l.search(0, second, "r1", "rrc00").is(rowA, "rrc00|"+prefixB)
	l.search(0, second).is("rrc00|" + prefixB)
}

func TestQueryWaitsForTheFlush(t *testing.T) {
	l := newLab(t, record.Options{})
	if _, err := record.Open(l.opts); err == nil || !strings.Contains(err.Error(), "another server") {
		t.Fatalf("a second Open gave %v", err)
	}
	must(t, l.Close())
	running, err := record.Open(l.opts)
	must(t, err)
	defer running.Close()
	l.Archive = running
	l.now = time.Now().Truncate(time.Microsecond)
	l.connect().send(peer.Announce(prefixA, 1), peer.Announce(prefixB, 1))
	// A flush between the two moves the second's time on, so the search runs to the present.
	l.search(l.now.Sub(epoch), time.Since(epoch).Truncate(time.Microsecond)+time.Microsecond, "r1").is(rowA, rowB)
}

func TestBGPDumpReadsEveryFile(t *testing.T) {
	bgpdump := testenv.Program(t, "bgpdump")
	l := newLab(t, record.Options{DumpInterval: second})
	r := l.connect()
	withIDs := bmptest.Peer{Addr: "2001:db8::1", ASN: 4200000000}
	addPath := bmptest.Open(1, bmptest.AddPath(1, bmptest.Both))
	shortPath := mrttest.Attr(2, mrttest.Segment2(2, 7, 8))
	r.send(
		peer.Announce(prefixC, 1),
		peer.With(bmptest.AS2Paths).Update(nil, shortPath, mrttest.NLRI(prefixA)),
		withIDs.UpWith(addPath, addPath),
		withIDs.Update(nil, mrttest.Route(9), append(mrttest.U32(5), mrttest.NLRI(prefixB)...)))
	l.at(second)
	r.dump()
	r.send(peer.Down())
	r.close()

	var all []byte
	for _, path := range l.paths("*.mrt") {
		output, err := exec.CommandContext(t.Context(), bgpdump, "-v", "-m", path).CombinedOutput()
		must(t, err)
		all = append(all, output...)
	}
	for want, count := range map[string]int{
		"|192.0.2.1|64496|" + prefixC + "|1|":          2,
		"|192.0.2.1|64496|" + prefixA + "|7 8|":        2,
		"|2001:db8::1|4200000000|" + prefixB + "|5|9|": 2,
		"|STATE|": 3,
		"[error]": 0,
		"[warn]":  0,
	} {
		if got := strings.Count(string(all), want); got != count {
			t.Errorf("%q is there %d times, want %d:\n%s", want, got, count, all)
		}
	}
}

func BenchmarkUpdate(b *testing.B) {
	recordings, err := record.Open(record.Options{Dir: b.TempDir()})
	if err != nil {
		b.Fatal(err)
	}
	defer recordings.Close()
	recorder := recordings.Begin("r1", time.Now())
	message := mrt.Message{
		Peer: bgp.Peer{Addr: netip.MustParseAddr(peer.Addr)},
		AS4:  true,
		Wire: mrttest.UpdateMessage(nil, mrttest.Route(1, 2, 3, 4), mrttest.NLRI(prefixA)),
	}
	for b.Loop() {
		recorder.Update(&message)
	}
}
