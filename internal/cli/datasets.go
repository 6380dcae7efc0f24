package cli

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/rpc"
)

// warnIfStale gives the date of an answer whose data is past its time to live. Source
// is what to refresh: a dataset, or all.
func (c *cli) warnIfStale(source api.RefreshSource, f api.Freshness) {
	switch {
	case f.Stale:
		c.notef("this answer is from stale data, as of %s; run 'monocle database refresh %s'",
			dateAndAge(f.AsOf), source)
	case f.Outdated != nil && *f.Outdated:
		c.noteOutdated(string(source), f.AsOf)
	}
}

// noteOutdated is for old data that has been refreshed lately, so that another refresh may not help.
func (c *cli) noteOutdated(name, asOf string) {
	c.notef("the %s data is as of %s; its source had nothing newer at the last refresh", name, dateAndAge(asOf))
}

func dateAndAge(timestamp string) string { return withDetail(timestamp, relativeTime(timestamp)) }

// datasetContents says what an answer takes from each dataset.
var datasetContents = []struct {
	name     api.DatasetName
	contents string
}{
	{api.DatasetNameASInfo, "names and countries"},
	{api.DatasetNamePfx2AS, "routes"},
	{api.DatasetNameAS2Rel, "neighbours"},
	{api.DatasetNameRPKI, "ROAs and RPKI states"},
	{api.DatasetNameIRR, "route objects"},
}

// noteCoverage names, once each, the datasets that answers lacked, or found stale or outdated.
func (c *cli) noteCoverage(coverages ...api.Coverage) {
	var missing, stale []api.DatasetName
	outdated := map[string]string{}
	for _, coverage := range coverages {
		missing = append(missing, coverage.MissingDatasets...)
		stale = append(stale, coverage.StaleDatasets...)
		maps.Copy(outdated, coverage.OutdatedDatasets)
	}

	for _, d := range datasetContents {
		remedy := fmt.Sprintf("run 'monocle database refresh %s'", d.name)
		if slices.Contains(missing, d.name) {
			if d.name == api.DatasetNameIRR {
				remedy = "run 'monocle database refresh irr --source NAME'"
			}
			c.notef("%s is not loaded, so %s are missing; %s", d.name, d.contents, remedy)
		}
		asOf, isOutdated := outdated[string(d.name)]
		switch {
		case slices.Contains(stale, d.name) && isOutdated:
			c.notef("%s is stale, so %s are as of %s; %s", d.name, d.contents, dateAndAge(asOf), remedy)
		case slices.Contains(stale, d.name):
			c.notef("%s is stale, so %s may be out of date; %s", d.name, d.contents, remedy)
		case isOutdated:
			c.noteOutdated(string(d.name), asOf)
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
	return c.refreshFirstWith(ctx, client, &api.DatabaseRefreshParams{Source: source, From: from})
}

func (c *cli) refreshFirstWith(ctx context.Context, client rpc.Client, p *api.DatabaseRefreshParams) error {
	result, err := c.refresh(ctx, client, p)
	if err != nil {
		return err
	}
	c.notef("%s", result.Message)
	c.noteRemarks(result.Refreshed)
	return nil
}

// noteRemarks names the rows that a refresh skipped, and prints its warnings.
func (c *cli) noteRemarks(r api.Refreshed) {
	for _, row := range r.FirstSkipped {
		c.notef("skipped %s", dataset.SkippedRow{Location: row.Location, Line: int(row.Line), Cause: row.Cause})
	}
	switch named := int64(len(r.FirstSkipped)); {
	case named == dataset.MaxNamedRows && r.SkippedRows > named:
		c.notef("only the first %d skipped rows are named", named)
	case named == 0 && r.SkippedRows > 0:
		c.notef("the bad rows were skipped by an earlier refresh; 'database refresh --force' names them")
	}
	for _, warning := range r.Warnings {
		c.notef("%s", warning)
	}
}
