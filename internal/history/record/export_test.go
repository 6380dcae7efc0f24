package record

import (
	"syscall"
	"time"
)

// OpenByHand opens an Archive that does nothing in the background, and has its own clock.
func OpenByHand(opts Options, now func() time.Time) (*Archive, error) { return open(opts, now) }

// Flush does what the Archive does four times a second.
func (a *Archive) Flush() { a.flush() }

// Retain applies retention.
func (a *Archive) Retain() { (&retention{Archive: a}).run() }

// Kill leaves the files as kill -9 would.
func (a *Archive) Kill() {
	for _, r := range a.openRecorders() {
		_ = r.file.close()
		r.file = nil
	}
	_ = a.Close()
}

// FillDisk makes the next write to the present file stop halfway.
func (r *Recorder) FillDisk() { r.file.records = fullDisk{r.file.records} }

type fullDisk struct{ recordsFile }

func (d fullDisk) Write(b []byte) (int, error) {
	n, _ := d.recordsFile.Write(b[:len(b)/2])
	return n, syscall.ENOSPC
}
