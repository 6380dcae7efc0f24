package history_test

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"monocle/internal/bgp"
	"monocle/internal/fetch"
	"monocle/internal/history"
	"monocle/internal/history/archive"
	"monocle/internal/history/cache"
	"monocle/internal/mrt"
	"monocle/internal/mrt/mrttest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func newReader() *history.Reader {
	source := &history.Source{Cache: cache.New(cache.Options{Fetcher: fetch.New(fetch.Options{})})}
	return source.NewReader(nil)
}

func withdrawal(second int64, local bool) []byte {
	record, _ := mrt.AppendUpdate(nil, &bgp.Element{
		Time:   second * 1e6,
		Type:   bgp.Withdraw,
		Local:  local,
		Peer:   bgp.Peer{Addr: netip.MustParseAddr(mrttest.PeerAddr), ASN: mrttest.PeerASN},
		Prefix: netip.MustParsePrefix("192.0.2.0/24"),
	})
	return record
}

func stateChange(second uint32, from, to bgp.State) []byte {
	states := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(nil, uint16(from)), uint16(to))
	record := mrttest.Record(16, 5, mrttest.Session(true), states)
	binary.BigEndian.PutUint32(record, second)
	return record
}

func writeFile(t *testing.T, records ...[]byte) archive.File {
	file := archive.File{Location: filepath.Join(t.TempDir(), "updates")}
	if err := os.WriteFile(file.Location, slices.Concat(records...), 0o600); err != nil {
		t.Fatal(err)
	}
	return file
}

// eventWorker describes what it hears, with times in seconds after base.
type eventWorker struct{ events []string }

const base = 1_700_000_000

func (w *eventWorker) Element(e *bgp.Element) {
	w.events = append(w.events, fmt.Sprint("update ", e.Time/1e6-base))
}

func (w *eventWorker) SessionEnded(micros int64, _ bgp.Peer) {
	w.events = append(w.events, fmt.Sprint("end ", micros/1e6-base))
}

func (w *eventWorker) Flush() []string {
	batch := w.events
	w.events = nil
	return batch
}

func updates(reader *history.Reader, files []archive.File, from, to int64) *history.Pass[[]string] {
	return updatesBetween(reader, files, time.Unix(base+from, 0), time.Unix(base+to, 0))
}

func updatesBetween(reader *history.Reader, files []archive.File, start, end time.Time) *history.Pass[[]string] {
	pass, err := history.Updates(context.Background(), reader, files, history.Selection{}, start, end,
		func(archive.File) history.UpdateWorker[[]string] { return new(eventWorker) })
	if err != nil {
		panic(err)
	}
	return pass
}

func readInOrder(t *testing.T, pass *history.Pass[[]string]) []string {
	t.Helper()
	var events []string
	_, err := pass.InOrder(t.Context(), func(batch []string) error {
		events = append(events, batch...)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return events
}

func TestUpdatesGivesWhatPeersSaidWithinTheWindow(t *testing.T) {
	file := writeFile(t,
		withdrawal(base+9, false),
		stateChange(base+9, bgp.Established, bgp.Idle),
		withdrawal(base+10, false),
		withdrawal(base+11, true),
		stateChange(base+12, bgp.Active, bgp.OpenSent),
		stateChange(base+13, bgp.OpenConfirm, bgp.Established),
		stateChange(base+20, bgp.Established, bgp.Idle),
		withdrawal(base+20, false),
		withdrawal(base+21, false),
	)
	got := readInOrder(t, updates(newReader(), []archive.File{file}, 10, 20))
	if diff := cmp.Diff([]string{"update 10", "end 13", "end 20", "update 20"}, got); diff != "" {
		t.Error(diff)
	}
}

// The first files are the largest, so they would be the last to finish.
func TestInOrderKeepsTheOrderOfTheFiles(t *testing.T) {
	var files []archive.File
	var want []string
	for i := range 12 {
		count := 60_000 >> i
		files = append(files, writeFile(t, slices.Repeat(withdrawal(base+int64(i), false), count)))
		want = append(want, slices.Repeat([]string{fmt.Sprint("update ", i)}, count)...)
	}
	if got := readInOrder(t, updates(newReader(), files, 0, 100)); !slices.Equal(got, want) {
		t.Errorf("got %d updates, in the order %v", len(got), slices.Compact(got))
	}

	errStop := errors.New("stop")
	_, err := updates(newReader(), files, 0, 100).InOrder(t.Context(), func([]string) error {
		return errStop
	})
	if !errors.Is(err, errStop) {
		t.Errorf("a consumer that stopped got %v", err)
	}
}

func TestAFileThatIsReadTwiceCountsOnceAndKeepsItsWorstResult(t *testing.T) {
	record := withdrawal(base, false)
	sound := writeFile(t, record)
	cut := writeFile(t, record, record[:20])
	vanishing := writeFile(t, record)
	files := []archive.File{sound, cut, vanishing}

	reader := newReader()
	reader.Expect(files)
	readInOrder(t, updates(reader, files, 0, 0))
	if err := os.Remove(vanishing.Location); err != nil {
		t.Fatal(err)
	}
	readInOrder(t, updates(reader, files, 0, 0))

	report := reader.Report()
	var failed []string
	for _, failure := range report.Failures {
		failed = append(failed, failure.File)
	}
	if !slices.Equal(failed, []string{cut.Location, vanishing.Location}) {
		t.Errorf("the failures are %v", report.Failures)
	}
	if report.TotalFiles != 3 || report.SuccessfulFiles != 1 || report.FailedFiles != 2 {
		t.Errorf("got %+v", report)
	}
	if progress := reader.Progress(); progress.FilesDone != 3 || progress.Fraction != 1 {
		t.Errorf("got %+v", progress)
	}
}
