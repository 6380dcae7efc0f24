package history

import (
	"time"

	"monocle/internal/history/archive"
)

// A file of unknown size counts as this many bytes of work.
const assumedFileSize = 1e6

// Progress says how far a Reader has come.
type Progress struct {
	// Listing is true until the Reader knows which files it will read. The other
	// fields are zero until then.
	Listing bool

	TotalFiles int64
	FilesDone  int64
	Fraction   float64       // of the files' bytes, from 0 to 1
	Elapsed    time.Duration // since the listing ended
}

// Progress returns how far the Reader has come.
func (r *Reader) Progress() Progress {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.progress.started.IsZero() {
		return Progress{Listing: true}
	}
	return Progress{
		TotalFiles: r.report.TotalFiles,
		FilesDone:  r.report.SuccessfulFiles + r.report.FailedFiles,
		Fraction:   r.progress.fraction(),
		Elapsed:    time.Since(r.progress.started),
	}
}

func (r *Reader) advance(file archive.File, fraction float64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.progress.partial[file.Location] = fraction * workOf(file)
}

// progress measures work in bytes of files as they are stored.
type progress struct {
	started  time.Time
	total    float64
	finished float64
	partial  map[string]float64 // by location, for the files that are being read
}

func (p *progress) start(files []archive.File, now time.Time) {
	p.started = now
	for _, file := range files {
		p.total += workOf(file)
	}
}

func (p *progress) finish(file archive.File) {
	delete(p.partial, file.Location)
	p.finished += workOf(file)
}

func (p *progress) fraction() float64 {
	done := p.finished
	for _, work := range p.partial {
		done += work
	}
	return min(1, done/max(p.total, 1))
}

func workOf(file archive.File) float64 {
	if file.Size > 0 {
		return float64(file.Size)
	}
	return assumedFileSize
}
