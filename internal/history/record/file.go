package record

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"
)

const (
	updatesPrefix = "updates."
	dumpPrefix    = "rib."
	mrtSuffix     = ".mrt"
	noteSuffix    = ".note"
	draftSuffix   = ".draft"

	// A router can reconnect within a second, so a name has microseconds.
	stampLayout = "20060102.150405.000000"
)

func fileName(prefix string, start int64) string {
	return prefix + time.UnixMicro(start).UTC().Format(stampLayout) + mrtSuffix
}

// parseFileName returns the start of a file, if fileName made its name with that prefix.
func parseFileName(name, prefix string) (start time.Time, ok bool) {
	stamp, hasPrefix := strings.CutPrefix(name, prefix)
	stamp, hasSuffix := strings.CutSuffix(stamp, mrtSuffix)
	if !hasPrefix || !hasSuffix {
		return start, false
	}
	start, err := time.Parse(stampLayout, stamp)
	return start, err == nil
}

// hiddenBeside returns the path of a file that belongs to the one at path, and that "*" does not match.
func hiddenBeside(path, suffix string) string {
	return filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+suffix)
}

func isCollectorName(name string) bool {
	return filepath.IsLocal(name) && name == filepath.Base(name) && !strings.HasPrefix(name, ".")
}

// fileState says whether more is to come after the end in a note.
type fileState string

const (
	growing   fileState = "growing"
	continued fileState = "continued" // in the next file
	ended     fileState = "ended"
)

// note describes an updates file. It is one line of fixed length, which is overwritten in place,
// since that is cheap and works on a full disk.
type note struct {
	state fileState
	end   int64 // the file has every update until then, in microseconds since the Unix epoch
	size  int64 // of its whole records
}

var errBadNote = errors.New("the note of an updates file is damaged")

func (n note) encode() []byte {
	line := fmt.Appendf(nil, "%-9s %17d %15d", n.state, n.end, n.size)
	return fmt.Appendf(line, " %08x\n", crc32.ChecksumIEEE(line))
}

// readNote reads the note of the updates file at path.
func readNote(path string) (note, error) {
	const tries = 5 // A read can overlap a write, which the checksum shows.
	for range tries {
		line, err := os.ReadFile(hiddenBeside(path, noteSuffix))
		if err != nil {
			return note{}, err
		}
		var n note
		_, err = fmt.Sscan(string(line), &n.state, &n.end, &n.size)
		if err == nil && string(n.encode()) == string(line) {
			return n, nil
		}
		time.Sleep(time.Millisecond)
	}
	return note{}, errBadNote
}

// recordsFile is what an updatesFile needs of an os.File. A test puts a full disk in its place.
type recordsFile interface {
	io.WriteCloser
	Truncate(size int64) error
}

// updatesFile is an updates file that is being written.
type updatesFile struct {
	start    int64
	records  recordsFile
	noteFile *os.File
	note     note
}

// createUpdatesFile writes the note first, so that a reader never finds the file without it.
func createUpdatesFile(dir string, start int64) (*updatesFile, error) {
	const flags = os.O_WRONLY | os.O_CREATE | os.O_EXCL
	path := filepath.Join(dir, fileName(updatesPrefix, start))
	noteFile, err := os.OpenFile(hiddenBeside(path, noteSuffix), flags, 0o644)
	if err != nil {
		return nil, err
	}
	f := &updatesFile{start: start, noteFile: noteFile, note: note{state: growing, end: start}}
	err = f.writeNote()
	if err == nil {
		f.records, err = os.OpenFile(path, flags, 0o644)
	}
	if err != nil {
		_ = noteFile.Close()
		_ = os.Remove(noteFile.Name())
		return nil, err
	}
	return f, nil
}

func (f *updatesFile) writeNote() error {
	_, err := f.noteFile.WriteAt(f.note.encode(), 0)
	return err
}

// append adds whole records. If that fails, the file is ended as it was before.
func (f *updatesFile) append(records []byte, end int64, state fileState) error {
	if len(records) > 0 {
		if _, err := f.records.Write(records); err != nil {
			// If these fail too, readers still stop at the size in the last note.
			_ = f.records.Truncate(f.note.size)
			f.note.state = ended
			_ = f.writeNote()
			return err
		}
	}
	f.note = note{state: state, end: max(end, f.note.end), size: f.note.size + int64(len(records))}
	return f.writeNote()
}

func (f *updatesFile) close() error { return cmp.Or(f.records.Close(), f.noteFile.Close()) }
