// Package databaselens implements database.*.
package databaselens

import (
	"context"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/dataset/irrdata"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/history/cache"
	"monocle/internal/lens/datasets"
	"monocle/internal/rpc"
)

// Lens implements api.DatabaseHandler.
type Lens struct {
	Refresher datasets.Refresher
	Mirror    *irrdata.Mirror
	Cache     *cache.Cache
	CacheDir  string
	CacheSize int64
}

// Refresh implements database.refresh.
func (l Lens) Refresh(ctx context.Context, p *api.DatabaseRefreshParams, sink datasets.Sink) (*api.DatabaseRefreshResult, error) {
	source := p.Source
	switch {
	case source == api.RefreshSourcePfx2ASCache:
		source = api.RefreshSourcePfx2AS
	case source == api.RefreshSourceAll && len(p.From) > 0:
		return nil, rpc.BadParam("source", string(source), "the one dataset that the given files are for")
	}
	request := dataset.Request{Name: string(source), Force: p.Force || p.Reload, From: p.From, Reload: p.Reload, Serial: p.Serial}
	request.Part, _ = irrdata.SourceName(p.IRRSource)
	if err := l.checkIRR(p); err != nil {
		return nil, err
	}
	sum, each, err := l.Refresher.Refresh(ctx, sink, request)
	return &api.DatabaseRefreshResult{Refreshed: sum, Source: p.Source, Sources: each}, err
}

func (l Lens) checkIRR(p *api.DatabaseRefreshParams) error {
	switch {
	case p.Source != api.RefreshSourceIRR && (p.IRRSource != "" || p.Reload || p.Serial != 0):
		return rpc.BadParam("source", string(p.Source), "irr, the only dataset that has sources, reloads and serials")
	case p.Source != api.RefreshSourceIRR:
		return nil
	}
	switch e := l.Mirror.CheckRefresh(p.IRRSource, len(p.From) > 0 || p.Serial != 0); {
	case e == nil:
		return nil
	case e.Value == "":
		return rpc.MissingParam(e.Field, e.Expected)
	default:
		return rpc.BadParam(e.Field, e.Value, e.Expected)
	}
}

// Status implements database.status.
func (l Lens) Status(ctx context.Context, _ *api.DatabaseStatusParams) (*api.DatabaseStatusResult, error) {
	catalog := l.Refresher.Catalog
	all, err := catalog.Status(ctx)
	if err != nil {
		return nil, err
	}
	used, err := l.Cache.Usage()
	if err != nil {
		return nil, rpc.Errorf(rpc.OperationFailed, "cannot read the cache: %v", err)
	}
	result := &api.DatabaseStatusResult{
		SQLite:  api.SQLiteStatus{Path: catalog.DB.Path()},
		Sources: map[string]api.DatasetStatus{},
		Cache:   api.CacheStatus{Directory: l.CacheDir, Files: used.Files, Summaries: used.Summaries, SizeBytes: used.Bytes, MaxSizeBytes: l.CacheSize},
	}
	db := &result.SQLite
	db.SizeBytes, db.Exists = catalog.DB.Size()
	for _, s := range all {
		result.Sources[s.Name] = statusOf(s)
		switch api.DatasetName(s.Name) {
		case api.DatasetNameRPKI:
			db.RPKIROACount, db.RPKIASPACount = s.Count, s.Facts[rpkidata.FactASPAs]
		case api.DatasetNameASInfo:
			db.ASInfoCount = s.Count
		case api.DatasetNameAS2Rel:
			db.AS2RelCount = s.Count
		case api.DatasetNamePfx2AS:
			db.Pfx2ASCount, result.Cache.Pfx2ASCacheCount = s.Count, min(s.Count, 1)
		}
	}
	return result, nil
}

func statusOf(s dataset.Status) api.DatasetStatus {
	out := api.DatasetStatus{State: stateOf(s), Count: s.Count, TTLSecs: int64(s.TTL.Seconds()), Error: s.LastError, OpID: s.OpID}
	if !s.Loaded() {
		return out
	}
	out.Stale, out.SkippedRows = new(s.Stale()), &s.SkippedRows
	out.AsOf = datasets.Timestamp(s.MadeAt)
	out.LastUpdated = datasets.Timestamp(s.RefreshedAt)
	out.NextRefreshAfter = datasets.Timestamp(s.RefreshedAt.Add(s.TTL))
	for _, origin := range s.Origins {
		out.Locations = append(out.Locations, origin.Location)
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
	return &api.DatabaseClearCacheResult{Files: freed.Files, Summaries: freed.Summaries, SizeBytes: freed.Bytes}, nil
}
