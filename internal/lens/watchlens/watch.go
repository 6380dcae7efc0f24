// Package watchlens implements watch.*.
package watchlens

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"strings"
	"time"

	"monocle/gen/api"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/lens/elements"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
	"monocle/internal/store"
	"monocle/internal/text/timespec"
	"monocle/internal/watch"
	"monocle/internal/watch/rules"
)

// Lens implements api.WatchHandler.
type Lens struct {
	Store   watch.Store
	Monitor *watch.Monitor // nil outside a server
	Archive elements.Archive
	RPKI    *rpkidata.Data
}

// Create implements watch.create.
func (l Lens) Create(ctx context.Context, p *api.WatchCreateParams) (*api.Watch, error) {
	w := &rules.Watch{Name: strings.TrimSpace(p.Name), Prefixes: p.Prefixes, Origins: p.OriginASNs}
	if w.Name == "" {
		return nil, rpc.BadParam("name", p.Name, "a name that is not blank")
	}
	if err := l.Store.Create(ctx, w); err != nil {
		return nil, storeError(err, 0)
	}
	return new(describe(w)), nil
}

// Update implements watch.update.
func (l Lens) Update(ctx context.Context, p *api.WatchUpdateParams) (*api.Watch, error) {
	name := strings.TrimSpace(p.Name)
	if name == "" && p.Name != "" {
		return nil, rpc.BadParam("name", p.Name, "a name that is not blank")
	}
	w, err := l.Store.Update(ctx, p.ID, func(w *rules.Watch) {
		w.Name = cmp.Or(name, w.Name)
		if p.Status != "" {
			w.Paused = p.Status == api.WatchStatusPaused
		}
		if p.Prefixes != nil {
			w.Prefixes = p.Prefixes
		}
		if p.OriginASNs != nil {
			w.Origins = p.OriginASNs
		}
	})
	if err != nil {
		return nil, storeError(err, p.ID)
	}
	return new(describe(w)), nil
}

// Delete implements watch.delete.
func (l Lens) Delete(ctx context.Context, p *api.WatchDeleteParams) (*api.WatchDeleteResult, error) {
	if err := l.Store.Delete(ctx, p.ID); err != nil {
		return nil, storeError(err, p.ID)
	}
	return &api.WatchDeleteResult{Deleted: true, ID: p.ID}, nil
}

var columns = listing.Columns{
	"id":          listing.NumberColumn("id"),
	"name":        listing.TextColumn("name"),
	"status":      listing.ASCIIColumn("status"),
	"created":     listing.TimeColumn("created"),
	"prefixes":    listing.EachColumn("prefixes", listing.PrefixColumn("value")),
	"origin_asns": listing.EachColumn("origins", listing.ASNColumn("value")),
}

// List implements watch.list.
func (l Lens) List(ctx context.Context, p *api.WatchListParams) (*api.WatchListResult, error) {
	var page api.Page
	chosen, err := l.Store.ListWatches(ctx, func(all store.List, version int64) (ids []int64, err error) {
		ids, page, err = listing.PageInSQL(ctx, all, p.ListQuery, columns, version)
		return ids, err
	})
	if err != nil {
		return nil, err
	}
	monitor, err := l.monitorStatus(ctx)
	return &api.WatchListResult{Page: page, Watches: listing.Map(chosen, describe), Monitor: monitor}, err
}

func (l Lens) monitorStatus(ctx context.Context) (*api.MonitorStatus, error) {
	if l.Monitor == nil {
		return nil, nil
	}
	health := l.Monitor.Health()
	status := &api.MonitorStatus{
		Feed:    cmp.Or(api.FeedState(health.Feed), api.FeedStateConnecting),
		Message: health.Message,
		Gaps:    health.Gaps,
		LastGap: health.LastGap,
	}
	if health.Standby {
		status.Standby = new(true)
	}
	if !health.Idle {
		return status, nil
	}
	// The monitor takes a moment to notice a new watch.
	needsFeed, err := l.Store.NeedsFeed(ctx)
	if !needsFeed {
		status.Feed = api.FeedStateIdle
	}
	return status, err
}

func statusOf(w *rules.Watch) api.WatchStatus {
	if w.Paused {
		return api.WatchStatusPaused
	}
	return api.WatchStatusActive
}

func describe(w *rules.Watch) api.Watch {
	return api.Watch{
		ID:         w.ID,
		Name:       w.Name,
		Status:     statusOf(w),
		Prefixes:   listing.Map(w.Prefixes, netip.Prefix.String),
		OriginASNs: w.Origins,
		Created:    timespec.RFC3339Millis(time.UnixMicro(w.Created)),
	}
}

// storeError returns what a caller is told when the Store fails for the watch with that ID.
func storeError(err error, id int64) error {
	switch {
	case errors.Is(err, watch.ErrNoWatch):
		return rpc.BadParam("id", id, "the id of a watch, as watch.list gives it")
	case errors.Is(err, watch.ErrTooMany):
		return rpc.Errorf(rpc.OperationFailed, "%v", err)
	}
	return err
}
