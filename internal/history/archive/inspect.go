package archive

import (
	"context"
	"io/fs"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"monocle/internal/panics"
)

// inspectAround is how far from a window the files of a public archive are opened. Their
// names are right to the minute, which is enough for those that are further away.
const inspectAround = 2 * LookAround

// A localFile is a file that the walk has found, and that may yet prove to be no candidate.
type localFile struct {
	candidate
	name fileName
	info fs.FileInfo // nil if the file cannot be reached

	note  *directoryNote // nil if the name is trusted
	key   noteKey
	first firstRecord
}

// trustsName reports whether a file is placed in time without being opened.
func (w *walk) trustsName(file *localFile, at place) bool {
	name := file.name
	if name.regular() {
		// Reaching a bzip2 file's first record takes most of a block: milliseconds.
		return at.inMonth || strings.HasSuffix(at.path, ".bz2")
	}
	inPublicArchive := at.inMonth && file.project != "" && name.dated() && name.stamp.Year() >= firstRegularYear
	isFar := name.stamp.Before(w.q.Start.Add(-inspectAround)) || name.stamp.After(w.q.End.Add(inspectAround))
	return inPublicArchive && isFar
}

// planPeek says how a file's first record is to be found, and where it is noted.
func (w *walk) planPeek(file *localFile, at place) {
	dir, base := filepath.Split(at.real)
	if w.notesByDir[dir] == nil {
		w.notesByDir[dir] = loadNote(w.notes, dir)
	}
	file.note = w.notesByDir[dir]

	// A quick peek at a damaged file may give a wrong second of the minute in its name. So it
	// is not used where that second could decide which files are read.
	stamp := file.name.stamp
	decidesListing := isInMinute(w.q.Start, stamp) || isInMinute(w.q.End, stamp)
	quick := file.name.dated() && strings.HasSuffix(base, ".bz2") && base == filepath.Base(at.path) && !decidesListing
	file.key = noteKey{name: base, quick: quick}
}

func isInMinute(t, minute time.Time) bool { return !t.Before(minute) && t.Sub(minute) < time.Minute }

// findFirstRecords gives each file that needs one its first record, from the notes or
// else from the file, and notes those that are new.
func (w *walk) findFirstRecords(ctx context.Context) error {
	var unknown []*localFile
	for _, file := range w.files {
		known := file.note == nil
		if !known && file.info != nil {
			file.first, known = file.note.lookUp(file.key, file.info)
		}
		if !known {
			unknown = append(unknown, file)
		}
	}

	lasting := make([]bool, len(unknown))
	group, groupCtx := panics.NewGroup(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, file := range unknown {
		if groupCtx.Err() != nil {
			break
		}
		group.Go(func() error {
			file.first, lasting[i] = peek(groupCtx, file)
			return nil
		})
	}
	err := group.Wait()

	// What was learnt before a cancel is kept too, so that a large archive gets there in the end.
	for i, file := range unknown {
		if lasting[i] && file.info != nil {
			file.note.add(file.key, file.info, file.first, w.started)
		}
	}
	for _, note := range w.notesByDir {
		note.store(w.notes)
	}
	return err
}

// applyFirstRecord corrects a file by its first record, and reports whether to list it.
func (w *walk) applyFirstRecord(file *localFile) bool {
	name := file.name
	switch fault := file.first.fault; {
	case fault == "":
	case name.dated():
		return true // a search that needs it will say what is wrong
	case fault == errEmpty.Error(), !name.mrt && fault == errOtherContent.Error():
		return false
	default:
		w.unlisted = append(w.unlisted, Failure{Location: file.Location, Reason: fault})
		return false
	}
	if !name.hasKind {
		file.Kind = file.first.kind
	}
	// A quiet collector's first record comes a little after the time in the name.
	start := file.first.time()
	delay := start.Sub(name.stamp)
	agreesWithName := delay >= 0 && delay < interval(file.project, Updates)
	if !name.regular() || !agreesWithName {
		file.Start = start
		file.End = time.Time{}
		file.inspected = true
	}
	return true
}
