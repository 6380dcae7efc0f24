// Package inspectlens implements inspect.*.
package inspectlens

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/dataset/asinfo"
	"monocle/internal/dataset/inspect"
	"monocle/internal/dataset/irrdata"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/lens/datasets"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
)

// Lens implements api.InspectHandler.
type Lens struct {
	Catalog   *dataset.Catalog
	Refresher datasets.Refresher
	Mirror    *irrdata.Mirror
	Names     *dataset.MemIndex[asinfo.Index]
	RPKI      *rpkidata.Data
}

func (l Lens) inspector() inspect.Inspector {
	return inspect.Inspector{Catalog: l.Catalog, Mirror: l.Mirror, Names: l.Names, RPKI: l.RPKI}
}

// Query implements inspect.query.
func (l Lens) Query(ctx context.Context, p *api.InspectQueryParams) (*api.InspectQueryResult, error) {
	subjects, err := subjectsOf(p)
	if err != nil {
		return nil, err
	}
	reports, err := l.inspector().Inspect(ctx, subjects, optionsOf(p))
	if err != nil {
		return nil, explain(err)
	}

	inspections := listing.Map(reports, inspectionOf)
	result := &api.InspectQueryResult{Inspection: inspections[0]}
	if p.Queries != nil {
		result.Queries = inspections
	}
	return result, nil
}

func optionsOf(p *api.InspectQueryParams) inspect.Options {
	// A max_* param overrides its member of limits, which always has a default.
	options := inspect.Options{Limits: inspect.Limits{
		ROAs:       *cmp.Or(p.MaxROAs, p.Limits.ROAs),
		Prefixes:   *cmp.Or(p.MaxPrefixes, p.Limits.Prefixes),
		Neighbours: *cmp.Or(p.MaxNeighbors, p.Limits.Connectivity),
		Matches:    *cmp.Or(p.MaxSearchResults, p.Limits.Search),
	}}
	for _, section := range slices.Concat(p.Sections, p.Select) {
		options.Sections = append(options.Sections, inspect.Section(section))
	}
	return options
}

// explain gives an error of package inspect its code, and says what to do about it.
func explain(err error) error {
	if errors.Is(err, inspect.ErrTooManyRows) {
		return rpc.Errorf(rpc.InvalidParams, "%v; lower the limits or send fewer queries", err)
	}
	if noData, ok := errors.AsType[*inspect.NoDataError](err); ok {
		return rpc.Errorf(rpc.NotInitialized, "%v; %s", noData, datasets.HowToRefresh(dataset.All))
	}
	return err
}

// Refresh implements inspect.refresh.
func (l Lens) Refresh(
	ctx context.Context, p *api.InspectRefreshParams, sink datasets.Sink,
) (*api.InspectRefreshResult, error) {
	refreshed, _, err := l.Refresher.Refresh(ctx, sink, dataset.Request{Name: asinfo.Name, Force: p.Force})
	if err != nil {
		return nil, err
	}
	return &api.InspectRefreshResult{Refreshed: refreshed, ASCount: refreshed.Count}, nil
}
