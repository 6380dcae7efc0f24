package archive

import (
	"encoding/binary"
	"io/fs"
	"os"
	"time"
)

// Notes keeps what has been learnt of local files from one listing to the next. It may
// forget a note at any time, but must return it whole or not at all.
type Notes interface {
	LoadNote(name string) []byte // nil if there is none
	StoreNote(name string, note []byte)
}

// notePrefix must change with the form of a note, and with what a peek makes of a file.
const notePrefix = "first records 1\x00"

// A file that changed this recently could change again and keep its modification time,
// which some file systems round to two seconds. It is not noted yet.
const settledAfter = 2 * time.Second

// A directoryNote holds the first records of the files in one directory. Processes that
// store one at the same time may lose each other's additions, which are then learnt again.
type directoryNote struct {
	dir     string // with links resolved
	files   map[noteKey]notedFile
	changed bool
}

// A noteKey keeps quick and checked peeks apart. They can differ for a damaged file, and
// a listing must not depend on which ones came before it.
type noteKey struct {
	name  string
	quick bool
}

type notedFile struct {
	size, modified int64
	first          firstRecord
}

// noteEntrySize is the length of an entry before its name and its fault.
const noteEntrySize = 8 + 8 + 4 + 1 + 1 + 2 + 2

func loadNote(notes Notes, dir string) *directoryNote {
	note := &directoryNote{dir: dir}
	var data []byte
	if notes != nil {
		data = notes.LoadNote(notePrefix + dir)
	}
	note.files = make(map[noteKey]notedFile, len(data)/(2*noteEntrySize))
	text := string(data) // The names share this one copy.
	le := binary.LittleEndian
	for at := 0; at+noteEntrySize <= len(data); {
		entry := data[at:]
		nameStart := at + noteEntrySize
		faultStart := nameStart + int(le.Uint16(entry[22:]))
		at = faultStart + int(le.Uint16(entry[24:]))
		if at > len(data) {
			break
		}
		key := noteKey{name: text[nameStart:faultStart], quick: entry[21] != 0}
		note.files[key] = notedFile{
			size:     int64(le.Uint64(entry)),
			modified: int64(le.Uint64(entry[8:])),
			first:    firstRecord{seconds: le.Uint32(entry[16:]), kind: Kind(entry[20]), fault: text[faultStart:at]},
		}
	}
	return note
}

// lookUp returns a file's first record, unless the file is new or has changed.
func (n *directoryNote) lookUp(key noteKey, info fs.FileInfo) (firstRecord, bool) {
	file, ok := n.files[key]
	return file.first, ok && file.size == info.Size() && file.modified == info.ModTime().UnixNano()
}

// add notes the first record of a file, whose info was taken before it was read.
func (n *directoryNote) add(key noteKey, info fs.FileInfo, first firstRecord, listedAt time.Time) {
	if listedAt.Sub(info.ModTime()).Abs() < settledAfter {
		return
	}
	n.files[key] = notedFile{size: info.Size(), modified: info.ModTime().UnixNano(), first: first}
	n.changed = true
}

// store saves the note if it has changed, without the files that have since been removed.
func (n *directoryNote) store(notes Notes) {
	if notes == nil || !n.changed {
		return
	}
	entries, _ := os.ReadDir(n.dir) // What cannot be listed is not worth noting.
	var data []byte
	for _, entry := range entries {
		for _, quick := range []bool{false, true} {
			key := noteKey{name: entry.Name(), quick: quick}
			if file, ok := n.files[key]; ok {
				data = appendNoteEntry(data, key, file)
			}
		}
	}
	notes.StoreNote(notePrefix+n.dir, data)
}

func appendNoteEntry(data []byte, key noteKey, file notedFile) []byte {
	le := binary.LittleEndian
	var quick byte
	if key.quick {
		quick = 1
	}
	data = le.AppendUint64(data, uint64(file.size))
	data = le.AppendUint64(data, uint64(file.modified))
	data = le.AppendUint32(data, file.first.seconds)
	data = append(data, byte(file.first.kind), quick)
	data = le.AppendUint16(data, uint16(len(key.name)))
	data = le.AppendUint16(data, uint16(len(file.first.fault)))
	data = append(data, key.name...)
	return append(data, file.first.fault...)
}
