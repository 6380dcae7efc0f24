package app

import (
	"context"
	"sync"

	"monocle/internal/dataset"
	"monocle/internal/dataset/irrdata"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/store"
	"monocle/internal/store/journal"
	"monocle/internal/transport/hmb/bus"
	"monocle/internal/watch"
)

// Topics are what can be subscribed to.
var Topics = []string{dataset.StatusTopic, watch.Topic, irrdata.Topic, rpkidata.Topic}

func (a *App) openJournal(db *store.DB, options Options) *journal.Journal {
	cfg := a.config.Journal
	j := journal.New(db, journal.Retention{MaxAge: cfg.MaxAge, MaxSize: cfg.MaxSize}, a.log)
	if options.Serving {
		a.inBackground(j.Sweep)
	}
	return j
}

func (a *App) startBuses() *bus.Buses {
	buses := bus.New(a.catalog.DB, a.catalog.Journal, Topics)
	a.inBackground(buses.Run)
	return buses
}

// inBackground runs work until the App is closed.
func (a *App) inBackground(work func(context.Context)) {
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { work(ctx) })
	a.closers = append(a.closers, func() error {
		stop()
		running.Wait()
		return nil
	})
}
