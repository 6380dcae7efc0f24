package app

import (
	"monocle/gen/api"
	"monocle/internal/dataset/asinfo"
	"monocle/internal/dataset/pfx2as"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/history"
	"monocle/internal/lens/as2orglens"
	"monocle/internal/lens/as2rellens"
	"monocle/internal/lens/authlens"
	"monocle/internal/lens/controllens"
	"monocle/internal/lens/countrylens"
	"monocle/internal/lens/databaselens"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/elements"
	"monocle/internal/lens/files"
	"monocle/internal/lens/incidentlens"
	"monocle/internal/lens/inspectlens"
	"monocle/internal/lens/iplens"
	"monocle/internal/lens/irrlens"
	"monocle/internal/lens/journallens"
	"monocle/internal/lens/livelens"
	"monocle/internal/lens/notifylens"
	"monocle/internal/lens/parselens"
	"monocle/internal/lens/pfx2aslens"
	"monocle/internal/lens/riblens"
	"monocle/internal/lens/rpkilens"
	"monocle/internal/lens/searchlens"
	"monocle/internal/lens/systemlens"
	"monocle/internal/lens/timelens"
	"monocle/internal/lens/watchlens"
)

// handlers gives each namespace its lens.
func (a *App) handlers(access files.Access, source *history.Source, options Options) api.Handlers {
	cfg := a.config
	catalog := a.catalog
	refresher := datasets.Refresher{Catalog: catalog, Files: access}
	rpki := rpkidata.New(catalog)
	anyRPKI := elements.RPKI{Current: rpki, Days: a.rpkiDays}
	archives := elements.Archive{Source: source, TempDir: cfg.CacheDir, MaxWindow: cfg.Search.MaxWindow}
	feeds := a.liveFeeds(options)
	a.openWatches(feeds, rpki, source, options)
	database := databaselens.Lens{
		Refresher: refresher,
		Mirror:    a.mirror,
		Days:      a.rpkiDays,
		Cache:     a.cache,
		Archive:   archives,
		AutoIndex: a.autoIndex,
		CacheDir:  cfg.CacheDir,
		CacheSize: cfg.Cache.MaxSize,
	}
	inspect := inspectlens.Lens{
		Catalog:   catalog,
		Refresher: refresher,
		Mirror:    a.mirror,
		Names:     asinfo.NewMemIndex(catalog),
		RPKI:      rpki,
	}
	return api.Handlers{
		AS2Org:   as2orglens.Lens(inspect),
		AS2Rel:   as2rellens.Lens{Catalog: catalog, Refresher: refresher},
		Auth:     authlens.Lens{Verifier: a.verifier},
		Control:  controllens.Lens{},
		Country:  countrylens.Lens{},
		Database: database,
		Incident: incidentlens.Lens{Store: a.watches, Monitor: a.monitor},
		Inspect:  inspect,
		IP:       iplens.Lens{Catalog: catalog, Fetcher: access.Fetcher, PublicURL: cfg.IP.PublicURL},
		IRR:      irrlens.Lens{Mirror: a.mirror},
		Journal:  journallens.Lens{Journal: catalog.Journal},
		Live:     livelens.Lens{Feeds: feeds, RPKI: rpki},
		Notify:   notifylens.Lens{Notifier: a.notifier},
		Parse:    parselens.Lens{Files: access, RPKI: anyRPKI, TempDir: cfg.CacheDir},
		Pfx2AS:   pfx2aslens.Lens{Data: pfx2as.New(catalog)},
		RIB:      riblens.Lens{Archive: archives, RPKI: anyRPKI, Catalog: catalog, Station: a.station},
		Search:   searchlens.Lens{Archive: archives, RPKI: anyRPKI},
		RPKI:     rpkilens.Lens{Data: rpki, Days: a.rpkiDays},
		System: systemlens.Lens{Demo: options.Demo, AuthRequired: a.verifier != nil, Limits: api.ServerLimits{
			MaxConcurrentOps:      int64(cfg.Server.MaxConcurrentOps),
			MaxMessageSize:        int64(cfg.Server.MaxMessageSize),
			ConnectionsPerAddress: int64(cfg.Limits.ConnectionsPerAddress),
			RequestsPerMinute:     int64(cfg.Limits.RequestsPerMinute),
		}},
		Time: timelens.Lens{},
		Watch: watchlens.Lens{
			Store:         a.watches,
			Monitor:       a.monitor,
			Archive:       archives,
			Days:          a.rpkiDays,
			FeedDownAfter: cfg.Watch.FeedDownAfter,
			Destinations:  a.destinationNames,
		},
	}
}
