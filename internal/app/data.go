package app

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"monocle/internal/app/demo"
	"monocle/internal/config"
	"monocle/internal/dataset"
	"monocle/internal/dataset/as2rel"
	"monocle/internal/dataset/asinfo"
	"monocle/internal/dataset/pfx2as"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/dataset/rpkidays"
	"monocle/internal/fetch"
	"monocle/internal/store"
)

func (a *App) openCatalog(fetcher *fetch.Fetcher, options Options) error {
	cfg := a.config
	db, err := store.New(cfg.DataDir)
	if err != nil {
		return err
	}
	a.closers = append(a.closers, db.Close)
	a.mirror, err = newMirror(cfg.IRR, cfg.CacheDir)
	if err != nil {
		return err
	}
	followRPKI, err := a.rpkiFollower(options)
	if err != nil {
		return err
	}

	a.rpkiDays = &rpkidays.Store{DB: db, Archive: cfg.RPKI.ArchiveURL}
	a.catalog = dataset.NewCatalog(dataset.Options{
		DB:        db,
		Journal:   a.openJournal(db, options),
		Fetcher:   fetcher,
		Log:       a.log,
		LongLived: options.Serving,
		Datasets: []dataset.Dataset{
			{
				Kind:      rpkidata.Kind{RTR: a.rtrOptions()},
				From:      cfg.RPKI.From,
				ExtraFrom: cfg.RPKI.SLURM,
				TTL:       cfg.RPKI.TTL,
				Follow:    followRPKI,
				Past:      a.rpkiDays,
			},
			{Kind: asinfo.Kind{}, From: cfg.ASInfo.From, TTL: cfg.ASInfo.TTL},
			{Kind: as2rel.Kind{}, From: cfg.AS2Rel.From, TTL: cfg.AS2Rel.TTL},
			{Kind: pfx2as.Kind{}, From: cfg.Pfx2AS.From, TTL: cfg.Pfx2AS.TTL},
			{
				Kind:         a.mirror,
				TTL:          cfg.IRR.TTL,
				Poll:         cfg.IRR.PollInterval,
				Unconfigured: len(a.mirror.Sources) == 0,
				Parts:        sourceNames(a.mirror.Sources),
			},
		},
	})
	a.mirror.Catalog = a.catalog
	a.catalog.BeforeSwitch(rpkidata.Name, a.mirror.FollowRPKI)
	a.closers = append(a.closers, a.catalog.Close)
	return nil
}

// startData does what a server must before it takes clients.
func (a *App) startData(ctx context.Context, options Options) error {
	if err := a.catalog.DB.Hold(ctx); err != nil {
		return err
	}
	// An unusable database should stop the server from starting, not fail every query.
	if _, err := a.catalog.Status(ctx); err != nil {
		return err
	}
	// This comes before any refresh, since a refresh can open an incident.
	if err := a.notifier.Prepare(ctx); err != nil {
		return err
	}
	if err := a.mirror.AdoptFilter(ctx); err != nil {
		return err
	}
	a.catalog.DropLeftovers()
	if options.Demo {
		refresh := a.catalog.Refresh(dataset.Request{Name: dataset.All})
		if _, err := refresh.Wait(ctx, func(dataset.Progress) {}); err != nil {
			return err
		}
	}
	if err := a.catalog.Schedule(a.config.Refresh.Scheduled); err != nil {
		return fmt.Errorf("refresh.scheduled: %w", err)
	}
	return nil
}

// useDemo points the configuration at synthetic files in a temporary directory,
// so that the demo neither reads nor changes real data. It returns the
// directory of those files.
func (a *App) useDemo() (string, error) {
	home, err := os.MkdirTemp("", "monocle-demo-")
	if err != nil {
		return "", err
	}
	a.closers = append(a.closers, func() error { return os.RemoveAll(home) })
	dir := filepath.Join(home, "files")
	file := func(name string) []string { return []string{filepath.Join(dir, name)} }

	cfg := *a.config
	cfg.DataDir = filepath.Join(home, "data")
	cfg.CacheDir = filepath.Join(home, "cache")
	cfg.RPKI = config.RPKI{From: file(demo.RPKIFile), TTL: cfg.RPKI.TTL}
	cfg.RPKI.ArchiveURL = dir
	cfg.ASInfo.From = file(demo.ASInfoFile)
	cfg.AS2Rel.From = file(demo.AS2RelFile)
	cfg.Pfx2AS.From = file(demo.Pfx2ASFile)
	cfg.IRR.Sources = nil
	cfg.IRR.Source = map[string]*config.IRRSource{demo.IRRSource: {From: file(demo.IRRFile)}}
	cfg.IP.PublicURL = filepath.Join(dir, demo.IPFile)
	if len(cfg.Search.Archives) == 0 {
		cfg.Search.Archives = file(demo.ArchiveDir)
	}
	a.config = &cfg
	return dir, demo.Write(dir)
}

// DatabasePath returns where the database is, or will be.
func (a *App) DatabasePath() string { return a.catalog.DB.Path() }

// Backup copies the database to dest, and returns the new file's path.
func (a *App) Backup(ctx context.Context, dest string) (string, error) {
	return a.catalog.DB.Backup(ctx, dest)
}
