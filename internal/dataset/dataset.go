// Package dataset keeps local copies of outside data. It refreshes them all in
// one way, and reads them in one way. A reader sees the old data or the new, never
// a mix, and a refresh that does not finish changes nothing.
//
// Its sub-packages are the datasets, each with its formats and queries.
package dataset

import (
	"context"
	"time"

	"github.com/uptrace/bun"
)

// Kind is the code that is specific to one dataset. Every Kind is either
// Replaced or Updated.
type Kind interface{ Name() string }

// Replaced is a Kind that each refresh loads anew.
type Replaced interface {
	Kind
	NewLoader() Loader
}

// Updated is a Kind that is made of parts, which it changes one at a time.
type Updated interface {
	Kind
	Update(ctx context.Context, u *Update) error
}

// Loader reads the files of one refresh, and saves their rows.
type Loader interface {
	// Read reads one file. It is called for each file, in order.
	Read(ctx context.Context, in *Input) error
	// Save replaces the dataset's rows with what was read.
	Save(ctx context.Context, s Saver) (Stats, error)
}

// Stats is what a Loader saved.
type Stats struct {
	Count  int64            // of rows; if it is 0, the refresh fails
	MadeAt time.Time        // as the data itself says; zero if it does not
	Facts  map[string]int64 // figures that only this dataset has
}

// Dataset is a Kind as it is configured.
type Dataset struct {
	Kind
	From         []string // where a refresh reads, unless it is told otherwise
	ExtraFrom    []string // read as well by every refresh
	TTL          time.Duration
	Poll         time.Duration // if not 0, how often a schedule refreshes it, however fresh it is
	Unconfigured bool          // it has nowhere to read, so All and schedules skip it
	// Follow, if set, runs in one of the servers on a data directory, in place of a schedule.
	Follow FollowFunc
	// Parts names the configured parts of an Updated dataset.
	Parts []string
	// Past keeps its past days. It is nil if none are kept.
	Past Past
}

// Reaction keeps something else in step with a dataset. It runs in the
// transaction of each refresh's switch, once the new rows are there, so it must be brief.
type Reaction func(context.Context, bun.Tx) error

// Info describes a dataset as it is stored.
type Info struct {
	Stats
	Name        string
	Version     int64 // changes with the rows; 0 if there are none
	SkippedRows int64
	LoadedAt    time.Time
	RefreshedAt time.Time // loaded, or found unchanged
	TTL         time.Duration
	Origins     []Origin
	LastError   string // of the latest refresh, if it failed
}

// Loaded reports whether the dataset has rows.
func (i Info) Loaded() bool { return i.Version != 0 }

// Stale reports whether the dataset is past StaleAt.
func (i Info) Stale() bool { return time.Now().After(i.StaleAt()) }

// StaleAt returns when the dataset will have gone unrefreshed for its TTL or, if that
// is sooner, when the rows of a service expire.
func (i Info) StaleAt() time.Time {
	at := i.RefreshedAt.Add(i.TTL)
	for _, origin := range i.Origins {
		if c := origin.Contact; c != nil && !c.ExpiresAt.IsZero() && c.ExpiresAt.Before(at) {
			at = c.ExpiresAt
		}
	}
	return at
}

// Outdated reports whether the data itself is older than its TTL, however lately it was refreshed.
func (i Info) Outdated() bool { return time.Since(i.AsOf()) > i.TTL }

// AsOf returns when the data was made or, if it does not say, loaded.
func (i Info) AsOf() time.Time {
	if i.MadeAt.IsZero() {
		return i.LoadedAt
	}
	return i.MadeAt
}

// AbsentError says that a dataset has never been loaded.
type AbsentError struct{ Name string }

func (e *AbsentError) Error() string { return "the " + e.Name + " dataset has not been loaded" }
