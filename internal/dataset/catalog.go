package dataset

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/fetch"
	"monocle/internal/store"
	"monocle/internal/store/journal"
)

// A hot lookup trusts what it knows of the datasets for this long, which is
// less than another process takes to exit after a refresh.
const trustFor = 4 * time.Millisecond

// Options are what a Catalog is made of.
type Options struct {
	DB       *store.DB
	Journal  *journal.Journal
	Fetcher  *fetch.Fetcher
	Datasets []Dataset
	Log      *slog.Logger
	// LongLived says that the process will answer many lookups, so that an
	// index in memory repays the time it takes to build.
	LongLived bool
}

// Catalog is every dataset.
type Catalog struct {
	Options

	ctx        context.Context // of background work
	stop       context.CancelFunc
	background sync.WaitGroup

	recentMu sync.Mutex
	recent   map[string]Info
	recentAt time.Time

	reactions map[string][]Reaction

	scheduled []string

	jobsMu sync.Mutex
	jobs   []*job
}

// NewCatalog returns a catalog, which the caller must Close.
func NewCatalog(options Options) *Catalog {
	c := &Catalog{Options: options, reactions: map[string][]Reaction{}}
	c.ctx, c.stop = context.WithCancel(context.Background())
	return c
}

// React adds a Reaction to a dataset. It is for setting up, before any refresh.
func (c *Catalog) React(name string, r Reaction) { c.reactions[name] = append(c.reactions[name], r) }

// Close stops the work in the background, and waits for it.
func (c *Catalog) Close() error {
	c.stop()
	c.background.Wait()
	return nil
}

func (c *Catalog) find(name string) (Dataset, bool) {
	i := slices.IndexFunc(c.Datasets, func(d Dataset) bool { return d.Name() == name })
	if i < 0 {
		return Dataset{}, false
	}
	return c.Datasets[i], true
}

// View is all the datasets at one moment.
type View struct {
	tx    bun.Tx
	infos map[string]Info
}

// Read calls read with a View, which lasts until it returns.
func (c *Catalog) Read(ctx context.Context, read func(*View) error) error {
	err := c.DB.View(ctx, func(ctx context.Context, tx bun.Tx) error {
		view, err := c.ViewIn(ctx, tx)
		if err != nil {
			return err
		}
		return read(view)
	})
	if errors.Is(err, store.ErrAbsent) {
		return read(c.view(bun.Tx{}, nil))
	}
	return err
}

// ViewIn returns the datasets as a transaction sees them.
func (c *Catalog) ViewIn(ctx context.Context, tx bun.Tx) (*View, error) {
	var records []record
	if err := tx.NewSelect().Model(&records).Scan(ctx); err != nil {
		return nil, err
	}
	return c.view(tx, records), nil
}

func (c *Catalog) view(tx bun.Tx, records []record) *View {
	v := &View{tx: tx, infos: make(map[string]Info, len(c.Datasets))}
	for _, d := range c.Datasets {
		r := record{Name: d.Name()}
		if i := slices.IndexFunc(records, func(r record) bool { return r.Name == d.Name() }); i >= 0 {
			r = records[i]
		}
		v.infos[d.Name()] = r.info(d.TTL)
	}
	return v
}

// Info describes a dataset. If it is not loaded, the error is an *AbsentError.
func (v *View) Info(name string) (Info, error) { return loaded(v.infos, name) }

// Tx returns the transaction to query a dataset's tables in, or an *AbsentError.
func (v *View) Tx(name string) (bun.Tx, error) {
	_, err := v.Info(name)
	return v.tx, err
}

func loaded(infos map[string]Info, name string) (Info, error) {
	info := infos[name]
	if !info.Loaded() {
		return info, &AbsentError{name}
	}
	return info, nil
}

// recentInfo is View.Info for hot lookups, which cannot afford a query each.
func (c *Catalog) recentInfo(ctx context.Context, name string) (Info, error) {
	c.recentMu.Lock()
	defer c.recentMu.Unlock()
	if now := time.Now(); now.Sub(c.recentAt) > trustFor {
		if err := c.Read(ctx, func(v *View) error { c.recent = v.infos; return nil }); err != nil {
			return Info{}, err
		}
		c.recentAt = now
	}
	return loaded(c.recent, name)
}

// forget makes this process see its own change at once.
func (c *Catalog) forget() {
	c.recentMu.Lock()
	defer c.recentMu.Unlock()
	c.recentAt = time.Time{}
}
