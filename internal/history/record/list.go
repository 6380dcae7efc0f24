package record

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"monocle/internal/bmp"
)

const (
	// A recording whose note is this old has stopped, though the note may not say so.
	stoppedAfter = 5 * time.Second
	pollInterval = 20 * time.Millisecond

	// emptyDumpSize is that of a table of no peers.
	emptyDumpSize = 20
)

// File is a recorded file.
type File struct {
	Path    string
	IsDump  bool
	Start   time.Time
	End     time.Time // an updates file has every update until then; for a dump it is Start
	Size    int64     // of its whole records; a reader must stop there
	Growing bool

	moreToCome bool // in this file or the next
}

// Collectors returns the collectors that have a directory in dir, in order.
func Collectors(dir string) ([]string, error) {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var collectors []string
	for _, entry := range entries {
		if !entry.Type().IsRegular() && isCollectorName(entry.Name()) && entry.Name() != "lost+found" {
			collectors = append(collectors, entry.Name())
		}
	}
	return collectors, err
}

// Routers returns the routers that have been recorded in dir, in order.
func Routers(dir string) []string {
	collectors, _ := Collectors(dir) // Whoever records or reads them reports any failure.
	var routers []string
	for _, collector := range collectors {
		routers = append(routers, bmp.RouterOf(collector))
	}
	slices.Sort(routers)
	return slices.Compact(routers)
}

// TablesOf returns the collectors of a router that have any route in their files.
func TablesOf(dir, router string) ([]string, error) {
	collectors, err := Collectors(dir)
	return slices.DeleteFunc(collectors, func(collector string) bool {
		return bmp.RouterOf(collector) != router || !mayHaveRoutes(filepath.Join(dir, collector))
	}), err
}

func mayHaveRoutes(dir string) bool {
	files, err := filesIn(dir)
	return err != nil || slices.ContainsFunc(files, func(f File) bool { return sizeOf(f.Path) > emptyDumpSize })
}

// sizeOf returns 0 for a file that has gone.
func sizeOf(path string) int64 {
	info, err := os.Stat(path)
	if err != nil {
		return 0
	}
	return info.Size()
}

// filesIn returns what the names in a collector's directory say, in order of time. A dump
// comes before the updates that start with it.
func filesIn(dir string) ([]File, error) {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var files []File
	for _, entry := range entries {
		for _, prefix := range []string{dumpPrefix, updatesPrefix} {
			if start, ok := parseFileName(entry.Name(), prefix); ok {
				path := filepath.Join(dir, entry.Name())
				files = append(files, File{Path: path, IsDump: prefix == dumpPrefix, Start: start, End: start})
			}
		}
	}
	slices.SortStableFunc(files, func(a, b File) int { return a.Start.Compare(b.Start) })
	return files, err
}

// describe fills in what the name of an updates file does not say. Without its note, the file
// is judged by its records.
func (f *File) describe() error {
	n, err := readNote(f.Path)
	if err != nil {
		n, err = noteFromRecords(f.Path, note{end: f.Start.UnixMicro()})
	}
	if err != nil {
		return err
	}
	f.End = time.UnixMicro(n.end).UTC()
	f.Size = n.size
	f.Growing = n.state == growing
	f.moreToCome = n.state != ended
	return nil
}

// endOf returns the last moment that a collector's files cover, in microseconds, or 0.
func endOf(dir string) int64 {
	files, _ := filesIn(dir) // If it cannot be listed, it cannot be written either.
	if len(files) == 0 {
		return 0
	}
	last := files[len(files)-1]
	if !last.IsDump {
		_ = last.describe() // It ends no sooner than it starts.
	}
	return last.End.UnixMicro()
}

// Dumps returns a collector's dumps from start to end, both inclusive.
func Dumps(dir, collector string, start, end time.Time) ([]File, error) {
	files, err := filesIn(filepath.Join(dir, collector))
	files = slices.DeleteFunc(files, func(f File) bool {
		return !f.IsDump || f.Start.Before(start) || f.Start.After(end)
	})
	for i := range files {
		files[i].Size = sizeOf(files[i].Path)
	}
	return files, err
}

// Updates returns a collector's updates files that reach into the time from start to end. If
// it is being recorded, Updates waits until what has arrived by now is flushed.
func Updates(ctx context.Context, dir, collector string, start, end time.Time) ([]File, error) {
	wanted := time.Now().Truncate(time.Microsecond)
	if end.Before(wanted) {
		wanted = end
	}
	for {
		files, err := listUpdates(filepath.Join(dir, collector), start, end)
		if err != nil || len(files) == 0 {
			return nil, err
		}
		last := files[len(files)-1]
		isOnItsWay := last.moreToCome && last.End.Before(wanted) && time.Since(last.End) < stoppedAfter
		if !isOnItsWay {
			return slices.DeleteFunc(files, func(f File) bool { return f.End.Before(start) }), nil
		}
		select {
		case <-time.After(pollInterval):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// listUpdates returns the updates files that start within the window, and the last one before it.
func listUpdates(dir string, start, end time.Time) ([]File, error) {
	all, err := filesIn(dir)
	if err != nil {
		return nil, err
	}
	all = slices.DeleteFunc(all, func(f File) bool { return f.IsDump || f.Start.After(end) })
	var files []File
	for i, file := range all {
		if i+1 < len(all) && all[i+1].Start.Before(start) {
			continue
		}
		err := file.describe()
		if errors.Is(err, fs.ErrNotExist) {
			continue // Retention has just removed it.
		}
		if err != nil {
			return nil, err
		}
		files = append(files, file)
	}
	return files, nil
}
