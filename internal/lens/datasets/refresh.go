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

// Sink is the sink of every method that refreshes a dataset.
type Sink = rpc.Sink[api.RefreshProgress, rpc.None]

// Refresher runs refreshes for callers.
type Refresher struct {
	Catalog *dataset.Catalog
	Files   files.Access
}

// Refresh runs or joins the refresh of one dataset, or of all. It returns the
// totals and the outcome for each dataset. The locations in request.From are
// checked against the caller's rights.
func (r Refresher) Refresh(
	ctx context.Context, sink Sink, request dataset.Request,
) (api.Refreshed, []api.SourceRefreshed, error) {
	request.Policy = r.Files.Policy(ctx)
	ticket := r.Catalog.Refresh(request)
	// The sink fails only when ctx has ended, which Wait sees too.
	_ = sink.Join(ticket.ID())
	outcomes, err := ticket.Wait(ctx, func(p dataset.Progress) { _ = sink.Progress(progressOf(p)) })
	if err != nil {
		// If several datasets were refreshed, name those that did not fail.
		var succeeded strings.Builder
		for _, outcome := range outcomes {
			succeeded.WriteString("\n" + describe(outcome))
			for _, row := range outcome.FirstSkipped {
				succeeded.WriteString("\nskipped " + row.String())
			}
			for _, warning := range outcome.Warnings {
				succeeded.WriteString("\n" + warning)
			}
		}
		return api.Refreshed{}, nil, files.Failure("", fmt.Errorf("%w%s", err, succeeded.String()))
	}

	var total api.Refreshed
	var remarks dataset.Remarks
	each := make([]api.SourceRefreshed, len(outcomes))
	messages := make([]string, len(outcomes))
	for i, outcome := range outcomes {
		messages[i] = describe(outcome)
		each[i] = api.SourceRefreshed{
			Source: api.DatasetName(outcome.Name),
			Refreshed: api.Refreshed{
				Refreshed:    outcome.Changed,
				Message:      messages[i],
				Count:        outcome.Count,
				SkippedRows:  outcome.SkippedRows,
				FirstSkipped: skippedRows(outcome.FirstSkipped),
				Warnings:     outcome.Warnings,
			},
		}
		total.Refreshed = total.Refreshed || outcome.Changed
		total.Count += outcome.Count
		total.SkippedRows += outcome.SkippedRows
		remarks.AddRemarks(outcome.Remarks)
	}
	total.FirstSkipped = skippedRows(remarks.FirstSkipped)
	total.Warnings = remarks.Warnings
	total.Message = strings.Join(messages, "; ")
	return total, each, nil
}

func skippedRows(rows []dataset.SkippedRow) []api.SkippedRow {
	var out []api.SkippedRow
	for _, row := range rows {
		out = append(out, api.SkippedRow{Location: row.Location, Line: int64(row.Line), Cause: row.Cause})
	}
	return out
}

func describe(o dataset.Outcome) string {
	rows := humanize.Comma(o.Count)
	switch {
	case o.IsPast:
		return fmt.Sprintf("past days of %s: %s", o.Name, strings.Join(o.Notes, "; "))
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
	var activity string
	switch p.Stage {
	case dataset.Waiting:
		out.Stage = api.StageQueued
		activity = "waiting for another refresh"
	case dataset.Downloading:
		out.Stage = api.StageDownloading
		activity = "fetching " + p.Location
	case dataset.Reading:
		out.Stage = api.StageProcessing
		activity = humanize.Comma(p.Rows) + " rows read"
		if p.Fraction > 0 {
			percent := math.Floor(1000*p.Fraction) / 10 // to one decimal
			out.PercentComplete = &percent
			activity = fmt.Sprintf("%.0f%%, %s", percent, activity)
		}
	case dataset.Saving:
		out.Stage = api.StageFinalizing
		activity = "saving " + humanize.Comma(p.Rows) + " rows"
	}
	out.Message = p.Name + ": " + activity
	return out
}
