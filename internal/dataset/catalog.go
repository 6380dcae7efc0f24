package dataset

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"monocle/internal/fetch"
	"monocle/internal/store"
	"monocle/internal/store/journal"
)

// infoCacheTTL is how long cachedInfo reuses what it has read. It is less than
// another process takes to exit after a refresh.
const infoCacheTTL = 4 * time.Millisecond

// Options configure a Catalog.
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

// Catalog holds the datasets, and runs their refreshes.
type Catalog struct {
	Options

	ctx        context.Context // of background work
	stop       context.CancelFunc
	background sync.WaitGroup

	infoMu     sync.Mutex
	infoCache  map[string]Info
	infoReadAt time.Time

	reactions    map[string][]Reaction    // by dataset
	preparations map[string][]Preparation // by dataset
	scheduled    []string                 // the datasets that this process keeps fresh

	jobsMu sync.Mutex
	jobs   []*job
}

// NewCatalog returns a catalog, which the caller must Close.
func NewCatalog(options Options) *Catalog {
	c := &Catalog{Options: options, reactions: map[string][]Reaction{}, preparations: map[string][]Preparation{}}
	c.ctx, c.stop = context.WithCancel(context.Background())
	return c
}

// OnRefresh adds a Reaction to a dataset. It must be called before any refresh.
func (c *Catalog) OnRefresh(name string, r Reaction) {
	c.reactions[name] = append(c.reactions[name], r)
}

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

// cachedInfo is View.Info for lookups that are too frequent to afford a query each.
func (c *Catalog) cachedInfo(ctx context.Context, name string) (Info, error) {
	c.infoMu.Lock()
	defer c.infoMu.Unlock()
	if now := time.Now(); now.Sub(c.infoReadAt) > infoCacheTTL {
		err := c.Read(ctx, func(v *View) error {
			c.infoCache = v.infos
			return nil
		})
		if err != nil {
			return Info{}, err
		}
		c.infoReadAt = now
	}
	return loadedInfo(c.infoCache, name)
}

// invalidateInfo makes the next cachedInfo read the database, so that this
// process sees its own change at once.
func (c *Catalog) invalidateInfo() {
	c.infoMu.Lock()
	defer c.infoMu.Unlock()
	c.infoReadAt = time.Time{}
}
