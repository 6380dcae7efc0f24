// Package datasets holds what the lenses over datasets share: how an answer
// states its age, how a missing dataset is reported, and the refresh operation.
package datasets

import (
	"errors"
	"time"

	"monocle/gen/api"
	"monocle/internal/dataset"
	"monocle/internal/dataset/irrdata"
	"monocle/internal/rpc"
	"monocle/internal/store"
)

// Freshness describes an answer drawn from one or more loaded datasets.
func Freshness(infos ...dataset.Info) api.Freshness {
	var oldest time.Time
	stale := false
	for _, info := range infos {
		if stale = stale || info.Stale(); oldest.IsZero() || info.AsOf().Before(oldest) {
			oldest = info.AsOf()
		}
	}
	return api.Freshness{AsOf: Timestamp(oldest), Stale: stale}
}

// Timestamp writes a time as the API does, and the zero time as nothing.
func Timestamp(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}

// Instant is Timestamp to the millisecond.
func Instant(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z") }

// Explain words the errors of the data layer, so that a lens can return them as
// they are. It is for rpc.Server.
func Explain(err error) *rpc.Error {
	if e, ok := errors.AsType[*dataset.AbsentError](err); ok {
		return rpc.Errorf(rpc.NotInitialized, "%v; %s", e, HowToRefresh(e.Name))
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
