package cli

import (
	"context"
	"fmt"
	"slices"

	"monocle/gen/api"
	"monocle/internal/rpc"
)

// warnIfStale says that an answer came from data past its time to live. Source
// is what to refresh: a dataset, or all.
func (c *cli) warnIfStale(source api.RefreshSource, f api.Freshness) {
	if f.Stale {
		c.notef("this answer is from stale data, as of %s; run 'monocle database refresh %s'",
			relativeTime(f.AsOf), source)
	}
}

// datasetContents says what an answer takes from each dataset.
var datasetContents = []struct {
	name     api.DatasetName
	contents string
}{
	{api.DatasetNameASInfo, "names and countries"},
	{api.DatasetNamePfx2AS, "routes"},
	{api.DatasetNameAS2Rel, "neighbours"},
	{api.DatasetNameRPKI, "ROAs and RPKI states"},
}

// noteCoverage names, once each, the datasets that answers lacked or found stale.
func (c *cli) noteCoverage(coverages ...api.Coverage) {
	var missing, stale []api.DatasetName
	for _, coverage := range coverages {
		missing = append(missing, coverage.MissingDatasets...)
		stale = append(stale, coverage.StaleDatasets...)
	}

	for _, d := range datasetContents {
		remedy := fmt.Sprintf("run 'monocle database refresh %s'", d.name)
		if slices.Contains(missing, d.name) {
			c.notef("%s is not loaded, so %s are missing; %s", d.name, d.contents, remedy)
		}
		if slices.Contains(stale, d.name) {
			c.notef("%s is stale, so %s may be out of date; %s", d.name, d.contents, remedy)
		}
	}
}

// refresh runs database.refresh, with progress on the terminal.
func (c *cli) refresh(
	ctx context.Context, client rpc.Client, p *api.DatabaseRefreshParams,
) (*api.DatabaseRefreshResult, error) {
	status := c.newStatusLine()
	defer status.clear()
	return api.DatabaseRefresh.Call(ctx, client, p, func(p *api.RefreshProgress) { status.show(p.Message) }, nil)
}

// refreshFirst refreshes a dataset for a query's --update flag, and reports the
// outcome on standard error.
func (c *cli) refreshFirst(ctx context.Context, client rpc.Client, source api.RefreshSource, from ...string) error {
	result, err := c.refresh(ctx, client, &api.DatabaseRefreshParams{Source: source, From: from})
	if err != nil {
		return err
	}
	c.notef("%s", result.Message)
	return nil
}
