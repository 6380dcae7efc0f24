// Package datasets holds what the lenses over datasets share: how an answer
// states its age, how a missing dataset is reported, and the refresh operation.
package datasets

import (
	"errors"
	"time"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/dataset/irrdata"
	"monocle/internal/dataset/rpkidays"
	"monocle/internal/rpc"
	"monocle/internal/store"
	"monocle/internal/text/timespec"
)

// Freshness describes an answer drawn from loaded datasets. It is as old as the
// oldest of them, and stale or outdated if any of them is.
func Freshness(infos ...dataset.Info) api.Freshness {
	var oldest time.Time
	var freshness api.Freshness
	for _, info := range infos {
		freshness.Stale = freshness.Stale || info.Stale()
		if info.Outdated() {
			freshness.Outdated = new(true)
		}
		if oldest.IsZero() || info.AsOf().Before(oldest) {
			oldest = info.AsOf()
		}
	}
	freshness.AsOf = timespec.RFC3339(oldest)
	return freshness
}

// Explain turns an error of the data layer into an API error, or returns nil.
// The rpc.Server calls it, so that a lens can return such errors as they are.
func Explain(err error) *rpc.Error {
	if e, ok := errors.AsType[*dataset.AbsentError](err); ok {
		return rpc.Errorf(rpc.NotInitialized, "%v; %s", e, HowToRefresh(e.Name))
	}
	if e, ok := errors.AsType[*rpkidays.NotHeldError](err); ok {
		return rpc.Errorf(rpc.NotInitialized, "%v; %s", e, e.Remedy())
	}
	if e, ok := errors.AsType[*store.Error](err); ok {
		return rpc.Errorf(rpc.OperationFailed, "%v", e)
	}
	return nil
}

// HowToRefresh tells a person what to do about a missing or stale dataset.
func HowToRefresh(name string) string {
	if name == irrdata.Name {
		name += " --source NAME"
	}
	return "run 'monocle database refresh " + name + "', or call database.refresh"
}
