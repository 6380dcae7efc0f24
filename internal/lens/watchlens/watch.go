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
	"monocle/internal/dataset/rpkidays"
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
	Days    *rpkidays.Store

	FeedDownAfter time.Duration
	// Destinations returns the names in this process's configuration.
	Destinations func() []string
}

// Create implements watch.create.
func (l Lens) Create(ctx context.Context, p *api.WatchCreateParams) (*api.Watch, error) {
	w := &rules.Watch{Name: strings.TrimSpace(p.Name)}
	if w.Name == "" {
		return nil, rpc.BadParam("name", p.Name, "a name that is not blank")
	}
	edit, err := l.editOf(ctx, p.WatchTargets)
	if err != nil {
		return nil, err
	}
	edit.applyTo(w)
	if err := l.Store.Create(ctx, w); err != nil {
		return nil, storeError(err, 0)
	}
	return l.describeChanged(ctx, w, edit)
}

// Update implements watch.update.
func (l Lens) Update(ctx context.Context, p *api.WatchUpdateParams) (*api.Watch, error) {
	name := strings.TrimSpace(p.Name)
	if name == "" && p.Name != "" {
		return nil, rpc.BadParam("name", p.Name, "a name that is not blank")
	}
	edit, err := l.editOf(ctx, p.WatchTargets)
	if err != nil {
		return nil, err
	}
	w, err := l.Store.Update(ctx, p.ID, func(w *rules.Watch) {
		w.Name = cmp.Or(name, w.Name)
		if p.Status != "" {
			w.Paused = p.Status == api.WatchStatusPaused
		}
		edit.applyTo(w)
	})
	if err != nil {
		return nil, storeError(err, p.ID)
	}
	return l.describeChanged(ctx, w, edit)
}

// Suggest implements watch.suggest.
func (l Lens) Suggest(ctx context.Context, p *api.WatchSuggestParams) (*api.WatchSuggestion, error) {
	if len(p.ASNs) == 0 {
		return nil, rpc.MissingParam("asns", "at least one AS")
	}
	profile, err := l.Store.Profile(ctx, p.ASNs)
	return &api.WatchSuggestion{
		OriginASNs:   profile.Origins,
		Prefixes:     listing.Map(profile.Prefixes, netip.Prefix.String),
		PrefixRules:  listing.Map(profile.PrefixRules, describePrefixRule),
		UpstreamASNs: profile.Upstreams,
		Problems:     profile.Problems,
		Warnings:     profile.Warnings,
	}, err
}

// Gaps implements watch.gaps.
func (l Lens) Gaps(ctx context.Context, p *api.WatchGapsParams) (*api.WatchGapsResult, error) {
	gaps, err := l.Store.Gaps(ctx, p.Limit)
	return &api.WatchGapsResult{Gaps: listing.Map(gaps, func(gap watch.Gap) api.WatchGap {
		return api.WatchGap{
			ID:      gap.ID,
			Start:   timespec.RFC3339Millis(time.UnixMicro(gap.Began)),
			End:     timespec.RFC3339Millis(time.UnixMicro(gap.Ended)),
			Reason:  gap.Reason,
			State:   string(gap.State),
			Message: gap.Message,
		}
	})}, err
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
	open, err := l.Store.CountOpen(ctx)
	if err != nil {
		return nil, err
	}
	status, err := l.Store.Status(ctx, l.Monitor)
	return &api.WatchListResult{
		Page:     page,
		Watches:  listing.Map(chosen, func(w *rules.Watch) api.Watch { return describe(w, open, status) }),
		Monitor:  describeMonitor(status),
		Warnings: append(status.Warnings(), l.lostDestinations(chosen)...),
	}, err
}

// storeError returns what a caller is told when the Store fails for the watch with that ID.
func storeError(err error, id int64) error {
	if bad, ok := errors.AsType[*rules.PathError](err); ok {
		return rpc.BadParam("paths", bad.Value, bad.Expected)
	}
	switch {
	case errors.Is(err, watch.ErrNoWatch):
		return rpc.BadParam("id", id, "the id of a watch, as watch.list gives it")
	case errors.Is(err, watch.ErrTooMany):
		return rpc.Errorf(rpc.OperationFailed, "%v", err)
	}
	return err
}
