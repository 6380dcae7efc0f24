package rpkidata

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"monocle/internal/dataset"
	"monocle/internal/panics"
	"monocle/internal/rpki"
	"monocle/internal/rpki/rtr"
	"monocle/internal/store"
)

const (
	// After a delta, the next one waits this many times as long as it took, up to maxRest. So
	// however often the validators change, and whatever reacts to it, most of a core stays free.
	restFactor = 10
	maxRest    = 30 * time.Second
)

// Follower keeps the dataset in step with the validators among its sources.
type Follower struct {
	RTR RTROptions
	// Interval is the least time between two writes. Changes that come sooner are written together.
	Interval time.Duration
	// Prepare, if set, does for a delta what a dataset.Preparation does for a refresh.
	Prepare func(context.Context, *store.Load, rpki.Delta) error
}

// Locations returns the validators that are followed, given the configured sources.
func (f Follower) Locations(from []string) []string {
	if f.RTR.Endpoint != "" {
		return []string{f.RTR.Endpoint}
	}
	return slices.DeleteFunc(slices.Clone(from), func(location string) bool { return !rtr.IsLocation(location) })
}

// following is one run of a Follower. Only its own goroutine changes it.
type following struct {
	Follower
	catalog    *dataset.Catalog
	dataset    dataset.Dataset
	reports    chan report
	validators []*validator

	version int64      // of the dataset as this run last left it; 0 before its first load
	files   *fileState // as of the latest load

	// What has yet to be written.
	changedBlocks map[netip.Prefix]bool
	hasNews       bool
	needsLoad     bool

	loadError    string // of the latest load
	loadFailures int    // in a row
	nextLoad     time.Time
}

// Follow is a dataset.FollowFunc.
func (f Follower) Follow(ctx context.Context, c *dataset.Catalog, d dataset.Dataset) {
	f.Interval = cmp.Or(f.Interval, time.Second)
	run := &following{
		Follower:      f,
		catalog:       c,
		dataset:       d,
		reports:       make(chan report),
		changedBlocks: map[netip.Prefix]bool{},
	}
	var listeners sync.WaitGroup
	defer listeners.Wait()
	for _, location := range f.Locations(d.From) {
		v := &validator{source: dataset.Source{Location: location}}
		run.validators = append(run.validators, v)
		listeners.Go(func() { run.listen(ctx, v) })
	}

	due := time.After(f.Interval / 4)
	for {
		select {
		case r := <-run.reports:
			r.refusal <- run.take(r)
		case <-due:
			rest, err := run.write(ctx)
			if err != nil && ctx.Err() == nil {
				c.Log.Warn("cannot store what the RPKI validators sent", "error", err)
				rest = restFactor * f.Interval
			}
			due = time.After(max(f.Interval, min(rest, maxRest)))
		case <-ctx.Done():
			return
		}
	}
}

// take applies a report to its validator, and notes what must be written.
func (f *following) take(r report) error {
	v := r.validator
	before := *v
	if r.err != nil {
		v.contact.Connected = false
		v.contact.Error = r.err.Error()
		if v.contact != before.contact {
			f.hasNews = true
			f.catalog.Log.Warn("cannot follow an RPKI validator", "validator", v.name(), "error", r.err)
		}
		return nil
	}

	changed, err := v.take(r.answer)
	if err != nil {
		return err
	}
	v.contact.Connected = true
	if !before.contact.Connected {
		f.catalog.Log.Info("following an RPKI validator",
			"validator", v.name(), "version", v.contact.Version, "vrps", v.count, "aspas", len(v.aspas))
	}
	f.hasNews = true
	for _, block := range changed {
		f.changedBlocks[block] = true
	}
	// The exports give the ASPAs only while an endpoint has none.
	if f.RTR.Endpoint != "" && (len(v.aspas) == 0) != (len(before.aspas) == 0) {
		f.needsLoad = true
	}
	return nil
}

// write stores whatever is due, and returns how long to rest.
func (f *following) write(ctx context.Context) (rest time.Duration, err error) {
	defer panics.AsError(&err)
	// Until each validator has answered or failed, a load would leave out VRPs that are about to arrive.
	if slices.ContainsFunc(f.validators, func(v *validator) bool { return v.contact == dataset.Contact{} }) {
		return 0, nil
	}
	stored, err := f.catalog.Stored(ctx, Name)
	if err != nil {
		return 0, err
	}
	isConnected := slices.ContainsFunc(f.validators, func(v *validator) bool { return v.contact.Connected })
	if isConnected {
		f.dropExpired()
	}
	if time.Now().After(f.nextLoad) {
		if isConnected && f.isLoadDue(stored) {
			f.load(ctx)
			return 0, nil
		}
		if !isConnected && f.isFallbackDue(stored) {
			f.fallBack(ctx)
			return 0, nil
		}
	}
	if !f.hasNews {
		return 0, nil
	}
	began := time.Now()
	err = f.amend(ctx)
	return restFactor * time.Since(began), err
}

// dropExpired discards what expired validators gave, as RFC 8210 §6 asks. It is called only
// while another one answers, whose withdrawals the old VRPs would otherwise hide.
func (f *following) dropExpired() {
	for _, v := range f.validators {
		if v.contact.Connected || !v.contact.Expired() {
			continue
		}
		for block := range v.vrps {
			f.changedBlocks[block] = true
		}
		v.vrps = nil
		v.count = 0
		v.aspas = nil
		v.contact.ExpiresAt = time.Time{}
		f.hasNews = true
	}
}

// amend writes how things stand with the validators and, if it can, their changes.
func (f *following) amend(ctx context.Context) error {
	isInStep := false
	version, err := f.catalog.Amend(ctx, Name, func(a *dataset.Amendment) error {
		a.LastError = f.problems()
		isInStep = a.Loaded() && a.Version == f.version && !f.needsLoad
		if isInStep {
			return f.addChanges(ctx, a)
		}
		a.Origins = f.withErrors(a.Origins)
		return nil
	})
	if errors.Is(err, errNeedsLoad) || errors.Is(err, errMalformed) {
		f.needsLoad = true
		return nil
	}
	if err != nil {
		return err
	}
	f.hasNews = false
	if isInStep {
		f.version = version
		f.changedBlocks = map[netip.Prefix]bool{}
	}
	return nil
}

func (f *following) problems() string {
	var all []string
	for _, v := range f.validators {
		if v.contact.Error != "" {
			all = append(all, v.name()+": "+v.contact.Error)
		}
	}
	if f.loadError != "" {
		all = append(all, f.loadError)
	}
	return strings.Join(all, "; ")
}

// withErrors returns the origins of rows that this run did not write, or cannot bring up to date.
// Their times stay as they are.
func (f *following) withErrors(stored []dataset.Origin) []dataset.Origin {
	origins := slices.Clone(stored)
	for _, v := range f.validators {
		i := slices.IndexFunc(origins, func(o dataset.Origin) bool { return o.Location == v.name() })
		if i < 0 {
			i = len(origins)
			origins = append(origins, dataset.Origin{Location: v.name()})
		}
		var contact dataset.Contact
		if origins[i].Contact != nil {
			contact = *origins[i].Contact
		}
		contact.Connected = false
		contact.Error = v.contact.Error
		origins[i].Contact = &contact
	}
	return origins
}

// addChanges adds the validators' changes to an amendment of the rows that this run wrote.
func (f *following) addChanges(ctx context.Context, a *dataset.Amendment) error {
	if len(f.changedBlocks) > maxListedBlocks {
		return errNeedsLoad
	}
	f.describe(&a.Info)
	blocks := map[netip.Prefix][]rpki.VRP{}
	for block := range f.changedBlocks {
		blocks[block] = f.files.mergeBlock(block, f.validators)
	}
	d, _, err := dataset.Query(ctx, f.catalog, Name, func(view *dataset.View) (*delta, error) {
		return findDelta(ctx, view, blocks, f.files.mergeASPAs(f.validators))
	})
	if err != nil || d.size() == 0 {
		return err
	}
	d.addTo(a)
	if a.Count == 0 {
		return errNeedsLoad // which refuses it, and says why
	}
	if f.Prepare == nil || len(d.prefixes) == 0 {
		return nil
	}
	return f.Prepare(ctx, a.Load, d.prefixes)
}

// describe sets the origins and times of a dataset that is in step with the validators.
func (f *following) describe(info *dataset.Info) {
	isOfValidator := func(o dataset.Origin) bool { return o.Contact != nil }
	info.Origins = slices.DeleteFunc(slices.Clone(info.Origins), isOfValidator)
	info.MadeAt = f.files.asOf
	for _, v := range f.validators {
		info.Origins = append(info.Origins, v.origin())
		if v.contact.At.After(info.RefreshedAt) {
			info.RefreshedAt = v.contact.At
		}
		if v.count > 0 && (info.MadeAt.IsZero() || v.contact.At.Before(info.MadeAt)) {
			info.MadeAt = v.contact.At
		}
	}
	if f.areFilesDue() {
		// They could not be read again, and a validator's answers do not make them fresh.
		info.RefreshedAt = f.files.readAt
	}
}
