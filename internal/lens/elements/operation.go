package elements

import (
	"fmt"
	"math"
	"sync/atomic"
	"time"

	"github.com/dustin/go-humanize"

	"monocle/gen/api"
	"monocle/internal/history"
	"monocle/internal/lens/listing"
)

// ArchiveOperation is one call that reads the archives. It sends the call's rows,
// and translates its Reader's progress and report.
type ArchiveOperation struct {
	*Delivery
	Reader *history.Reader

	sendProgress func(*api.ArchiveProgress) error
	countMatches atomic.Pointer[func() int64] // nil to count the rows that were sent
}

// Begin starts an operation whose rows go to out. The caller must Stop it.
func (a Archive) Begin(out Output, maxResults int64, sendProgress func(*api.ArchiveProgress) error) *ArchiveOperation {
	op := &ArchiveOperation{sendProgress: sendProgress}
	op.Reader = a.Source.NewReader(op.reportStage)
	op.Delivery = Deliver(out, maxResults, func(delivery *Delivery) {
		op.report(op.describe(delivery, op.Reader.Progress()))
	})
	return op
}

// CountMatchesWith is for an operation that counts its matches and sends none.
func (op *ArchiveOperation) CountMatchesWith(count func() int64) {
	op.countMatches.Store(&count)
}

func (op *ArchiveOperation) matches(delivery *Delivery) int64 {
	if count := op.countMatches.Load(); count != nil {
		return (*count)()
	}
	return delivery.Sent()
}

// Finish sends the last rows and the last progress, and sums up.
func (op *ArchiveOperation) Finish() (api.ArchiveOutcome, error) {
	op.Stop()
	last := op.Reader.Progress()
	if last.TotalFiles > 0 && last.FilesDone == last.TotalFiles {
		last.Fraction = 1 // A second reading of some file may have proved needless.
	}
	op.report(op.describe(op.Delivery, last))

	report := op.Reader.Report()
	outcome, err := op.Delivery.Finish(report.Losses)
	outcome.TotalMessages = op.matches(op.Delivery)
	outcome.Rate = op.Rate(outcome.TotalMessages)
	return api.ArchiveOutcome{
		Outcome:         outcome,
		TotalFiles:      report.TotalFiles,
		SuccessfulFiles: report.SuccessfulFiles,
		FailedFiles:     report.FailedFiles,
		CachedFiles:     report.CachedFiles,
		SkippedFiles:    report.SkippedFiles,
		Index:           report.Index,
		Warnings:        report.Warnings,
		Coverage:        listing.Map(report.Coverage, coverageOf),
	}, err
}

func (op *ArchiveOperation) report(progress *api.ArchiveProgress) {
	_ = op.sendProgress(progress) // It fails only when the operation is over.
}

func (op *ArchiveOperation) reportStage(progress history.Progress) {
	described := op.describe(op.Delivery, progress)
	if !progress.Listing {
		described.Stage = api.StageRunning
		described.Detail = "files_found"
		described.Count = described.TotalFiles
	}
	op.report(described)
}

// describe takes the Delivery as an argument, since its first tick may come before Begin has stored it.
func (op *ArchiveOperation) describe(delivery *Delivery, progress history.Progress) *api.ArchiveProgress {
	described := new(api.ArchiveProgress)
	described.ElapsedSecs = new(delivery.Elapsed())
	if progress.Listing {
		described.Stage = api.StageRunning
		described.Detail = "querying_broker"
		described.Message = "finding files"
		return described
	}

	matches := op.matches(delivery)
	percent := math.Floor(1000*progress.Fraction) / 10
	described.Stage = api.StageProcessing
	described.TotalMessages = &matches
	described.PercentComplete = &percent
	described.TotalFiles = &progress.TotalFiles
	described.FilesCompleted = &progress.FilesDone
	described.Message = fmt.Sprintf("%3.0f%%  %d of %d files, %s matched",
		percent, progress.FilesDone, progress.TotalFiles, humanize.Comma(matches))
	if progress.Fraction > 0 {
		left := timeLeft(progress)
		described.ETASecs = new(left.Round(10 * time.Millisecond).Seconds())
		described.Message += fmt.Sprintf(", about %s left", left.Round(time.Second))
	}
	return described
}

func timeLeft(progress history.Progress) time.Duration {
	const maxRatio = 1e5 // keeps an early guess from overflowing
	ratio := min((1-progress.Fraction)/progress.Fraction, maxRatio)
	return time.Duration(float64(progress.Elapsed) * ratio)
}
