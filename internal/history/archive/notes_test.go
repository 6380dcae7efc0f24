package archive

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"sync"
	"testing"
	"time"

	"monocle/internal/testenv"
)

type memoryNotes struct{ sync.Map }

func (n *memoryNotes) LoadNote(name string) []byte {
	note, _ := n.Load(name)
	data, _ := note.([]byte)
	return data
}

func (n *memoryNotes) StoreNote(name string, note []byte) { n.Store(name, note) }

func bzipped(t *testing.T, data []byte) []byte {
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, "bzip2"), "-c")
	cmd.Stdin = bytes.NewReader(data)
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func writeAt(t *testing.T, path string, data []byte, modified time.Time) {
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Chtimes(path, modified, modified); err != nil {
		t.Fatal(err)
	}
}

func TestANoteIsUsedUntilItsFileChanges(t *testing.T) {
	dir := t.TempDir()
	opts := Options{Dirs: []string{dir}, Notes: new(memoryNotes)}
	later := midnight.Add(time.Hour)
	justNow := time.Now().Add(settledAfter / 2)
	for _, step := range []struct {
		why      string
		data     []byte
		modified time.Time
		want     time.Duration
	}{
		{why: "new", data: update(1 * time.Minute), modified: midnight, want: 1 * time.Minute},
		{why: "looks the same", data: update(2 * time.Minute), modified: midnight, want: 1 * time.Minute},
		{why: "another time", data: update(3 * time.Minute), modified: later, want: 3 * time.Minute},
		{why: "another size", data: append(update(4*time.Minute), 0), modified: later, want: 4 * time.Minute},
		{why: "being written", data: update(5 * time.Minute), modified: justNow, want: 5 * time.Minute},
		{why: "still being written", data: update(6 * time.Minute), modified: justNow, want: 6 * time.Minute},
	} {
		writeAt(t, filepath.Join(dir, "capture"), step.data, step.modified)
		if got := find(t, opts, firstHour).Files[0].Start.Sub(midnight); got != step.want {
			t.Errorf("%s: it starts after %v, want %v", step.why, got, step.want)
		}
	}
}

func TestNotesNeverChangeAListing(t *testing.T) {
	dir := t.TempDir()
	for name, data := range map[string][]byte{
		"updates.20240201.0014.bz2": bzipped(t, update(14*time.Minute+30*time.Second)),
		"updates.20240201.0029.bz2": bzipped(t, update(41*time.Minute)), // misnamed
		"updates.20240201.0044.bz2": bzipped(t, update(44*time.Minute))[:30],
		"cut.mrt.gz":                gzipped(update(0))[:12],
		"broken.mrt":                []byte("<html>Not found</html>"),
		"README":                    []byte("Dumps from the lab.\n"),
		"empty":                     nil,
	} {
		writeAt(t, filepath.Join(dir, name), data, midnight)
	}
	noting := finder(t, Options{Dirs: []string{dir}, Notes: new(memoryNotes)})
	var running sync.WaitGroup
	for _, end := range []time.Duration{14*time.Minute + 10*time.Second, 35 * time.Minute, time.Hour} {
		q := Query{Start: midnight, End: midnight.Add(end), Updates: true}
		want := find(t, Options{Dirs: []string{dir}}, q)
		if len(want.Unlisted) != 2 {
			t.Fatalf("unlisted: %+v", want.Unlisted)
		}
		for range 4 {
			running.Go(func() {
				for range 2 {
					if got, err := noting.Find(t.Context(), q); err != nil || !reflect.DeepEqual(got, want) {
						t.Errorf("got %+v and %v, want %+v", got, err, want)
					}
				}
			})
		}
	}
	running.Wait()
}

func TestDamageNeverMovesAFileOutOfItsMinuteOrTheWindow(t *testing.T) {
	minute := midnight.Add(14 * time.Minute)
	var records []byte
	for i := range 12 {
		records = append(records, update(14*time.Minute+time.Duration(5+20*i)*time.Second)...)
	}
	data := bzipped(t, records)
	dir := t.TempDir()
	endsInMinute := Query{Start: midnight, End: minute.Add(10 * time.Second), Updates: true}
	for at := range data {
		damaged := bytes.Clone(data)
		damaged[at] ^= 1 << (at % 8)
		writeAt(t, filepath.Join(dir, "updates.20240201.0014.bz2"), damaged, midnight)
		for _, q := range []Query{firstHour, endsInMinute} {
			l := find(t, Options{Dirs: []string{dir}}, q)
			if len(l.Files) != 1 || !isInMinute(l.Files[0].Start, minute) {
				t.Errorf("damage at byte %d: got %+v", at, l.Files)
			}
		}
	}
}

func FuzzNote(f *testing.F) {
	f.Add(appendNoteEntry(nil, noteKey{name: "a"}, notedFile{size: 1, first: firstRecord{fault: "b"}}))
	f.Fuzz(func(t *testing.T, data []byte) {
		notes := new(memoryNotes)
		notes.StoreNote(notePrefix+"dir", data)
		first := loadNote(notes, "dir").files

		var again []byte
		for key, file := range first {
			again = appendNoteEntry(again, key, file)
		}
		notes.StoreNote(notePrefix+"dir", again)
		if second := loadNote(notes, "dir").files; !reflect.DeepEqual(first, second) {
			t.Errorf("%v was stored as %v", first, second)
		}
	})
}
