// Package databaselens implements database.*.
package databaselens

import (
	"context"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/dataset/irrdata"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/dataset/rpkidays"
	"monocle/internal/history/autoindex"
	"monocle/internal/history/cache"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/elements"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
	"monocle/internal/text/timespec"
)

// Lens implements api.DatabaseHandler.
type Lens struct {
	Refresher datasets.Refresher
	Mirror    *irrdata.Mirror
	Days      *rpkidays.Store
	Cache     *cache.Cache
	Archive   elements.Archive
	AutoIndex *autoindex.Job
	CacheDir  string
	CacheSize int64
}

// Refresh implements database.refresh.
func (l Lens) Refresh(
	ctx context.Context, p *api.DatabaseRefreshParams, sink datasets.Sink,
) (*api.DatabaseRefreshResult, error) {
	if p.Source == api.RefreshSourceAll && len(p.From) > 0 {
		return nil, rpc.BadParam("source", string(p.Source), "the one dataset that the given files are for")
	}
	if err := l.checkIRRParams(p); err != nil {
		return nil, err
	}
	endpoint, err := endpointOf(p)
	if err != nil {
		return nil, err
	}
	days, err := daysToRefresh(p)
	if err != nil {
		return nil, err
	}

	source := p.Source
	if source == api.RefreshSourcePfx2ASCache {
		source = api.RefreshSourcePfx2AS
	}
	irrSource, _ := irrdata.SourceName(p.IRRSource) // checkIRRParams has refused a bad name
	total, each, err := l.Refresher.Refresh(ctx, sink, dataset.Request{
		Name:     string(source),
		Force:    p.Force || p.Reload,
		From:     p.From,
		Endpoint: endpoint,
		Days:     days,
		Part:     irrSource,
		Reload:   p.Reload,
		Serial:   p.Serial,
	})
	if err != nil {
		return nil, err
	}
	return &api.DatabaseRefreshResult{Refreshed: total, Source: p.Source, Sources: each}, nil
}

// checkIRRParams checks the params that only a refresh of the irr dataset may have.
func (l Lens) checkIRRParams(p *api.DatabaseRefreshParams) error {
	if p.Source != api.RefreshSourceIRR {
		if p.IRRSource != "" || p.Reload || p.Serial != 0 {
			const expected = "irr, the only dataset that has sources, reloads and serials"
			return rpc.BadParam("source", string(p.Source), expected)
		}
		return nil
	}

	describesDump := len(p.From) > 0 || p.Serial != 0
	bad := l.Mirror.CheckRefresh(p.IRRSource, describesDump)
	switch {
	case bad == nil:
		return nil
	case bad.Value == "":
		return rpc.MissingParam(bad.Field, bad.Expected)
	default:
		return rpc.BadParam(bad.Field, bad.Value, bad.Expected)
	}
}

// Status implements database.status.
func (l Lens) Status(ctx context.Context, _ *api.DatabaseStatusParams) (*api.DatabaseStatusResult, error) {
	catalog := l.Refresher.Catalog
	statuses, err := catalog.Status(ctx)
	if err != nil {
		return nil, err
	}
	days, err := l.Days.List(ctx)
	if err != nil {
		return nil, err
	}
	usage, err := l.Cache.Usage()
	if err != nil {
		return nil, rpc.Errorf(rpc.OperationFailed, "cannot read the cache: %v", err)
	}

	result := &api.DatabaseStatusResult{
		SQLite:    api.SQLiteStatus{Path: catalog.DB.Path()},
		Sources:   map[string]api.DatasetStatus{},
		RPKIDays:  listing.Map(days, dayOf),
		AutoIndex: autoIndexOf(l.AutoIndex.Status()),
		Cache: api.CacheStatus{
			Directory:    l.CacheDir,
			Files:        usage.Files,
			Summaries:    usage.Indexes,
			SizeBytes:    usage.Bytes,
			MaxSizeBytes: l.CacheSize,
		},
	}
	db := &result.SQLite
	db.SizeBytes, db.Exists = catalog.DB.Size()
	for _, s := range statuses {
		result.Sources[s.Name] = statusOf(s)
		switch api.DatasetName(s.Name) {
		case api.DatasetNameRPKI:
			db.RPKIROACount = s.Count
			db.RPKIASPACount = s.Facts[rpkidata.FactASPAs]
		case api.DatasetNameASInfo:
			db.ASInfoCount = s.Count
		case api.DatasetNameAS2Rel:
			db.AS2RelCount = s.Count
		case api.DatasetNamePfx2AS:
			db.Pfx2ASCount = s.Count
			result.Cache.Pfx2ASCacheCount = min(s.Count, 1) // it counts tables, not rows
		}
	}
	return result, nil
}

func statusOf(s dataset.Status) api.DatasetStatus {
	out := api.DatasetStatus{
		State:      stateOf(s),
		Count:      s.Count,
		TTLSecs:    int64(s.TTL.Seconds()),
		Error:      s.LastError,
		OpID:       s.OpID,
		Validators: validatorsOf(s),
	}
	if !s.Loaded() {
		return out
	}
	out.Stale = new(s.Stale())
	out.SkippedRows = &s.SkippedRows
	out.AsOf = timespec.RFC3339(s.MadeAt)
	out.LastUpdated = timespec.RFC3339(s.RefreshedAt)
	out.NextRefreshAfter = timespec.RFC3339(s.StaleAt())
	for _, origin := range s.Origins {
		if origin.Contact == nil || !origin.Contact.ExpiresAt.IsZero() {
			out.Locations = append(out.Locations, origin.Location)
		}
	}
	return out
}

func stateOf(s dataset.Status) api.DatasetState {
	switch {
	case s.Refreshing:
		return api.DatasetStateRefreshing
	case s.LastError != "":
		return api.DatasetStateError
	case !s.Loaded():
		return api.DatasetStateAbsent
	case s.Stale():
		return api.DatasetStateStale
	}
	return api.DatasetStateReady
}

// ClearCache implements database.clear_cache.
func (l Lens) ClearCache(context.Context, *api.DatabaseClearCacheParams) (*api.DatabaseClearCacheResult, error) {
	freed, err := l.Cache.Clear()
	if err != nil {
		return nil, rpc.Errorf(rpc.OperationFailed, "cannot empty the cache: %v", err)
	}
	return &api.DatabaseClearCacheResult{Files: freed.Files, Summaries: freed.Indexes, SizeBytes: freed.Bytes}, nil
}
