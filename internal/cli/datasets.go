package cli

import (
	"context"
	"time"

	"github.com/dustin/go-humanize"

	"monocle/gen/api"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
)

// allPages returns the rows of a list method, up to limit if that is not 0, and
// says so if it leaves any out. The page that it returns describes them all.
func allPages[T any](c *cli, limit int64, fetch func(api.ListQuery) ([]T, api.Page, error)) ([]T, api.Page, error) {
	if limit < 0 {
		return nil, api.Page{}, misusef("--limit: expected 0 or more, got %d", limit)
	}
	var all []T
	for q := (api.ListQuery{Limit: listing.MaxLimit}); ; {
		if limit > 0 {
			q.Limit = limit - int64(len(all))
		}
		rows, page, err := fetch(q)
		if err != nil {
			return nil, page, err
		}
		all, q.Cursor = append(all, rows...), page.NextCursor
		page.Count = int64(len(all))
		if q.Cursor == "" {
			return all, page, nil
		}
		if page.Count == limit {
			c.notef("showing %s of %s rows; --limit 0 shows all", humanize.Comma(limit), humanize.Comma(page.Total))
			return all, page, nil
		}
	}
}

// warnIfStale says that an answer came from data past its time to live. Source
// is what to refresh: a dataset, or all.
func (c *cli) warnIfStale(source api.RefreshSource, f api.Freshness) {
	if f.Stale {
		c.notef("this answer is from stale data, as of %s; run 'monocle database refresh %s'", ago(f.AsOf), source)
	}
}

// ago words one of the API's times as a distance from now.
func ago(timestamp string) string {
	t, err := time.Parse(time.RFC3339, timestamp)
	if err != nil {
		return timestamp
	}
	return humanize.Time(t)
}

// refresh runs database.refresh, with progress on the terminal.
func (c *cli) refresh(ctx context.Context, client rpc.Client, p *api.DatabaseRefreshParams) (*api.DatabaseRefreshResult, error) {
	status := c.newStatusLine()
	defer status.clear()
	return api.DatabaseRefresh.Call(ctx, client, p, func(p *api.RefreshProgress) { status.show(p.Message) }, nil)
}

// refreshFirst is for a query's --update flag: it refreshes, and reports apart
// from the output.
func (c *cli) refreshFirst(ctx context.Context, client rpc.Client, source api.RefreshSource, from ...string) error {
	result, err := c.refresh(ctx, client, &api.DatabaseRefreshParams{Source: source, From: from})
	if err == nil {
		c.notef("%s", result.Message)
	}
	return err
}
