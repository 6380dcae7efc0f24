package app

import (
	"errors"
	"sync"
	"time"

	"monocle/internal/history/record"
	"monocle/internal/live/station"
)

// recordings is the station's use of the local archive. Only one server on a data directory
// can record. Another one tries again whenever a router connects to it.
type recordings struct {
	options record.Options

	mu      sync.Mutex
	archive *record.Archive // nil while another server has it
}

func (a *App) openRecording() (*recordings, error) {
	settings := a.config.BMP
	r := &recordings{options: record.Options{
		Dir:          record.Dir(a.config.DataDir),
		MaxAge:       settings.MaxAge,
		MaxBytes:     settings.MaxSize,
		DumpInterval: settings.DumpInterval,
		Log:          a.log,
	}}
	_, err := r.open()
	if errors.Is(err, record.ErrLocked) {
		a.log.Warn("routers that connect now will not be recorded", "cause", err)
	} else if err != nil {
		return nil, err
	}
	a.closers = append(a.closers, r.close)
	return r, nil
}

func (r *recordings) open() (_ *record.Archive, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.archive == nil {
		r.archive, err = record.Open(r.options)
	}
	return r.archive, err
}

func (r *recordings) close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.archive == nil {
		return nil
	}
	return r.archive.Close()
}

func (r *recordings) Routers() []string { return record.Routers(r.options.Dir) }

func (r *recordings) Connect(router string, connected time.Time) (station.Recording, error) {
	archive, err := r.open()
	if err != nil {
		return nil, err
	}
	return recording{archive: archive, connected: connected, disconnect: archive.Connect(router, connected)}, nil
}

type recording struct {
	archive    *record.Archive
	connected  time.Time
	disconnect func()
}

func (r recording) Begin(collector string) station.Recorder {
	return tableRecorder{r.archive.Begin(collector, r.connected)}
}

func (r recording) Close() { r.disconnect() }

type tableRecorder struct{ *record.Recorder }

func (r tableRecorder) DueDump() station.DumpWriter {
	if !r.DumpDue() {
		return nil
	}
	return r.BeginDump().Write
}
