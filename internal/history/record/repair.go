package record

import (
	"cmp"
	"io"
	"os"
	"path/filepath"
	"strings"

	"monocle/internal/mrt"
)

// repair ends the files that a crash left growing, and removes unfinished dumps.
func (a *Archive) repair() {
	collectors, err := Collectors(a.opts.Dir)
	for _, collector := range collectors {
		err = cmp.Or(err, repairDir(filepath.Join(a.opts.Dir, collector)))
	}
	if err != nil {
		// Queries stop at the size in a note, so they are still right.
		a.opts.Log.Warn("cannot repair the recordings", "error", err)
	}
}

func repairDir(dir string) error {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		if strings.HasPrefix(entry.Name(), "."+dumpPrefix) && strings.HasSuffix(path, draftSuffix) {
			err = cmp.Or(err, os.Remove(path))
		}
		if start, ok := parseFileName(entry.Name(), updatesPrefix); ok {
			err = cmp.Or(err, repairFile(path, start.UnixMicro()))
		}
	}
	return err
}

// repairFile keeps every whole record of a file that was not ended, and cuts off the rest.
func repairFile(path string, start int64) error {
	n, err := readNote(path)
	size := sizeOf(path)
	if err == nil && n.state != growing && n.size == size {
		return nil
	}
	if err != nil || n.size > size {
		n = note{end: start} // A loss of power can keep a note and lose its records.
	}
	n, err = noteFromRecords(path, n)
	if err != nil {
		return err
	}
	if err := os.Truncate(path, n.size); err != nil {
		return err
	}
	noteFile, err := os.OpenFile(hiddenBeside(path, noteSuffix), os.O_WRONLY|os.O_CREATE, 0o644)
	if err != nil {
		return err
	}
	line := n.encode()
	_, err = noteFile.Write(line)
	return cmp.Or(err, noteFile.Truncate(int64(len(line))), noteFile.Close())
}

// noteFromRecords returns the note of a file that has ended, from what is known of its start
// and the whole records after that.
func noteFromRecords(path string, known note) (note, error) {
	file, err := os.Open(path)
	if err != nil {
		return note{}, err
	}
	defer file.Close()
	if _, err := file.Seek(known.size, io.SeekStart); err != nil {
		return note{}, err
	}
	size, lastTime, err := mrt.MeasureLog(file)
	return note{state: ended, end: max(known.end, lastTime), size: known.size + size}, err
}
