package history

import (
	"cmp"
	"context"

	"monocle/internal/budget"
	"monocle/internal/mrt"
)

const (
	// waitingRowsMemory is for the rows of one file that wait to be sorted or applied.
	waitingRowsMemory = 6 << 20
	// Reading leaves three quarters of a small budget to what the operation builds.
	readingDivisor = 4
)

// reserveMemory takes the memory for reading files from the call's budget, once. It
// comes before any file is listed, so that a call which has to wait holds nothing.
func (r *Reader) reserveMemory(ctx context.Context) error {
	r.reserving.Do(func() {
		var backend Backend = Local{}
		perFile := waitingRowsMemory + mrt.ScanMemory(1)
		if r.source.Workers != nil {
			backend = r.source.Workers
			perFile = waitingRowsMemory
		}
		wanted := cmp.Or(r.source.Concurrency, backend.DefaultConcurrency())
		affordable := max(1, budget.Limit(ctx)/readingDivisor/perFile)
		r.maxConcurrency = int(min(int64(wanted), affordable))
		r.reserveErr = budget.Reserve(ctx, int64(r.maxConcurrency)*perFile)
	})
	return r.reserveErr
}

// concurrencyFor returns how many files to read at once.
func (r *Reader) concurrencyFor(backend Backend) int {
	wanted := cmp.Or(r.source.Concurrency, backend.DefaultConcurrency())
	if r.maxConcurrency == 0 {
		return wanted // The caller has its files from elsewhere.
	}
	return min(wanted, r.maxConcurrency)
}
