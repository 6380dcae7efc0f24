// Package archive finds the MRT files that cover a window of time: through a
// broker, in the RIS and RouteViews archives, in local directories, or among the
// recordings of the user's own routers.
package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"monocle/internal/fetch"
)

// MaxFiles is the longest listing. A month of every public collector is shorter.
const MaxFiles = 500_000

var errTooMany = fmt.Errorf("more than %d files cover the window; shorten it or name collectors", MaxFiles)

// Kind is what a file holds.
type Kind int

// The kinds of file.
const (
	Updates Kind = iota
	RIB
)

// File is one MRT file. Its times are in UTC.
type File struct {
	Location  string // a path or URL
	Collector string
	Kind      Kind
	Start     time.Time
	End       time.Time // zero if unknown
	Size      int64     // as stored, perhaps rounded; 0 if unknown
	ExactSize bool      // Size is given to the byte

	// Recorded says that it is the recording of a router, in the data directory. Its times are
	// exact, and only Size bytes of it may be read.
	Recorded bool
	Growing  bool // it is being recorded
}

// Failure is something that could not be listed, and so may hide files.
type Failure struct{ Location, Reason string }

// Listing is the answer to a Query.
type Listing struct {
	Files    []File // sorted by Start, RIBs first, then by Collector and Location; no repeats
	Index    string // where the list came from: "broker", "archives" or "local"
	Warnings []string
	Unlisted []Failure
	// Timelines show which time the files cover, and which files are missing.
	Timelines []Timeline
}

// setFiles fills in the Files and the Timelines from all that an index has found.
func (l *Listing) setFiles(q Query, candidates []candidate) {
	l.Files = choose(q, candidates)
	l.Timelines = timelines(q, candidates, l.Files)
}

// Options say where to look.
type Options struct {
	Fetcher *fetch.Fetcher
	Dirs    []string // if any, the only places that are searched
	Notes   Notes    // for the files in Dirs; may be nil

	// Recordings is the directory of routers' recordings, which are found beside either of the
	// other sources. Routers names those that are expected, whether or not they have any yet.
	Recordings string
	Routers    []string

	BrokerURL     string // empty to go straight to the archives
	RISURL        string
	RouteViewsURL string
}

// Finder lists files. It is safe for concurrent use.
type Finder struct {
	opts   Options
	outage atomic.Pointer[outage]
}

// An outage is remembered for a while, since one operation may ask many times.
type outage struct {
	err   error
	until time.Time
}

const outageMemory = 30 * time.Second

// New returns a Finder.
func New(opts Options) *Finder { return &Finder{opts: opts} }

// Find lists the updates files that overlap the window, and the RIBs that begin
// within it. A bad project or collector name is an *Error.
func (f *Finder) Find(ctx context.Context, q Query) (Listing, error) {
	q, err := q.Normalize()
	if err != nil {
		return Listing{}, err
	}

	recorded, others := f.splitRecorded(q.Collectors)
	elsewhere := q
	elsewhere.Collectors = others

	var l Listing
	switch {
	case len(recorded) > 0 && len(others) == 0:
		l.Index = "local"
	case len(f.opts.Dirs) > 0:
		l, err = findLocal(ctx, f.opts.Dirs, f.opts.Notes, elsewhere)
	default:
		l, err = f.findRemote(ctx, elsewhere)
	}
	if err == nil {
		f.addRecorded(ctx, &l, q, recorded)
	}
	if ctx.Err() != nil {
		return Listing{}, ctx.Err()
	}
	if hint := f.routersHint(q); hint != "" && err != nil {
		err = fmt.Errorf("%w; %s", err, hint)
	} else if hint != "" && len(l.Files) == 0 {
		l.Warnings = append(l.Warnings, hint)
	}
	if err != nil {
		return Listing{}, err
	}
	if len(l.Files) > MaxFiles {
		return Listing{}, errTooMany
	}

	slices.SortFunc(l.Files, compareFiles)
	return l, nil
}

func compareFiles(a, b File) int {
	return cmp.Or(
		a.Start.Compare(b.Start),
		cmp.Compare(b.Kind, a.Kind), // RIBs first
		strings.Compare(a.Collector, b.Collector),
		strings.Compare(a.Location, b.Location),
	)
}

// findRemote asks the broker. If that fails, it lists the archives themselves.
func (f *Finder) findRemote(ctx context.Context, q Query) (Listing, error) {
	l, brokerErr := f.tryBroker(ctx, q)
	if errors.Is(brokerErr, errTooMany) {
		return l, errTooMany
	}
	if brokerErr != nil {
		if err := ctx.Err(); err != nil {
			return l, err
		}
		var err error
		l, err = f.listArchives(ctx, q)
		if err != nil {
			return l, fmt.Errorf("%w, and %w; to search files on this machine, use --archive DIR", brokerErr, err)
		}
		l.Warnings = slices.Insert(l.Warnings, 0, brokerErr.Error()+", so the archives were listed directly")
	}

	known := publicCollectorSet()
	for _, file := range l.Files {
		known[file.Collector] = true
	}
	for _, timeline := range l.Timelines {
		if len(timeline.Files) > 0 {
			known[timeline.Collector] = true
		}
	}
	l.Warnings = append(l.Warnings, q.collectorWarnings(known)...)
	return l, nil
}

// tryBroker asks the broker, unless none is set or it has failed recently.
func (f *Finder) tryBroker(ctx context.Context, q Query) (Listing, error) {
	if strings.TrimSpace(f.opts.BrokerURL) == "" {
		return Listing{}, errNoBroker
	}
	if o := f.outage.Load(); o != nil && time.Now().Before(o.until) {
		return Listing{}, o.err
	}
	l, err := f.askBroker(ctx, q)
	if err != nil && ctx.Err() == nil && !errors.Is(err, errTooMany) {
		err = fmt.Errorf("the broker is unavailable (%w)", err)
		f.outage.Store(&outage{err: err, until: time.Now().Add(outageMemory)})
	}
	return l, err
}
