package datasets

import (
	"context"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/lens/files"
	"monocle/internal/rpc"
)

// Sink is that of every method that refreshes.
type Sink = rpc.Sink[api.RefreshProgress, rpc.None]

// Refresher runs refreshes for callers.
type Refresher struct {
	Catalog *dataset.Catalog
	Files   files.Access
}

// Refresh runs or joins the refresh of a dataset, or of all, and returns what
// it did in sum and to each. From is checked against the caller's rights.
func (r Refresher) Refresh(ctx context.Context, sink Sink, request dataset.Request) (api.Refreshed, []api.SourceRefreshed, error) {
	request.Policy = r.Files.Policy(ctx)
	ticket := r.Catalog.Refresh(request)
	// The sink fails only when ctx has ended, which Wait sees too.
	_ = sink.Join(ticket.ID())
	outcomes, err := ticket.Wait(ctx, func(p dataset.Progress) { _ = sink.Progress(progressOf(p)) })

	var sum api.Refreshed
	each := make([]api.SourceRefreshed, len(outcomes))
	messages := make([]string, len(outcomes))
	for i, o := range outcomes {
		messages[i] = describe(o)
		each[i] = api.SourceRefreshed{
			Source:    api.DatasetName(o.Name),
			Refreshed: api.Refreshed{Refreshed: o.Changed, Message: messages[i], Count: o.Count, SkippedRows: o.SkippedRows},
		}
		sum.Refreshed, sum.Count, sum.SkippedRows = sum.Refreshed || o.Changed, sum.Count+o.Count, sum.SkippedRows+o.SkippedRows
	}
	if err != nil {
		// Of several datasets, say which did not fail.
		return sum, nil, files.Failure("", fmt.Errorf("%w%s", err, strings.Join(append([]string{""}, messages...), "\n")))
	}
	sum.Message = strings.Join(messages, "; ")
	return sum, each, nil
}

func describe(o dataset.Outcome) string {
	rows := humanize.Comma(o.Count)
	switch {
	case len(o.Notes) > 0:
		return fmt.Sprintf("%s has %s rows (%s)", o.Name, rows, strings.Join(o.Notes, "; "))
	case !o.Changed:
		return fmt.Sprintf("%s is unchanged at %s rows", o.Name, rows)
	case o.SkippedRows > 0:
		return fmt.Sprintf("%s now has %s rows, after skipping %s bad", o.Name, rows, humanize.Comma(o.SkippedRows))
	}
	return fmt.Sprintf("%s now has %s rows", o.Name, rows)
}

func progressOf(p dataset.Progress) *api.RefreshProgress {
	out := &api.RefreshProgress{Source: api.DatasetName(p.Name), Rows: &p.Rows}
	out.ElapsedSecs = new(time.Since(p.Began).Round(time.Millisecond).Seconds())
	var doing string
	switch p.Stage {
	case dataset.Waiting:
		out.Stage, doing = api.StageQueued, "waiting for another refresh"
	case dataset.Downloading:
		out.Stage, doing = api.StageDownloading, "fetching "+p.Location
	case dataset.Reading:
		out.Stage, doing = api.StageProcessing, humanize.Comma(p.Rows)+" rows read"
		if p.Fraction > 0 {
			out.PercentComplete = new(math.Floor(1000*p.Fraction) / 10)
			doing = fmt.Sprintf("%.0f%%, %s", *out.PercentComplete, doing)
		}
	case dataset.Saving:
		out.Stage, doing = api.StageFinalizing, "saving "+humanize.Comma(p.Rows)+" rows"
	}
	out.Message = p.Name + ": " + doing
	return out
}
