package watch

import (
	"context"

	"monocle/internal/live"
)

// Status says whether the watches are being watched.
type Status struct {
	Health
	IsMonitored bool // some server runs on the data directory; otherwise Health is zero
	NeedsFeed   bool // some watch is active and has something to watch
}

// Status asks this process's monitor or, if that is nil, whichever server has one.
func (s Store) Status(ctx context.Context, monitor *Monitor) (status Status, err error) {
	if monitor != nil {
		status = Status{Health: monitor.Health(), IsMonitored: true}
	} else {
		status.Health, status.IsMonitored = s.MonitorsHealth()
	}
	status.NeedsFeed, err = s.NeedsFeed(ctx)
	return status, err
}

// Warnings says what keeps the watches from seeing, if anything does.
func (s Status) Warnings() []string {
	switch {
	case s.NeedsFeed && !s.IsMonitored:
		return []string{"no server is watching, so no incident opens or closes; " +
			"run 'monocle server' on this data directory"}
	case s.NeedsFeed && s.Feed == live.Down:
		return []string{"the watches are blind: " + s.Message}
	}
	return nil
}
