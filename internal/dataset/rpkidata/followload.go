package rpkidata

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"monocle/internal/dataset"
	"monocle/internal/rpki"
)

// maxLoadWait is the longest wait before a load that failed is tried again.
const maxLoadWait = 5 * time.Minute

// fileState is what the files beside the validators add to their answers, and take from them.
type fileState struct {
	vrps    packedBlocks // after SLURM, and with its assertions
	aspas   []rpki.ASPA  // likewise
	filters *rpki.Filters
	asOf    time.Time
	readAt  time.Time // zero if there are no files
}

// mergeBlock returns the VRPs that a whole load would give a block.
func (s *fileState) mergeBlock(block netip.Prefix, validators []*validator) []rpki.VRP {
	var p rpki.Payloads
	for _, v := range validators {
		p.VRPs = v.vrps.appendBlock(p.VRPs, block)
	}
	s.filters.Apply(&p)
	p.VRPs = s.vrps.appendBlock(p.VRPs, block)
	p.Normalize()
	return p.VRPs
}

// mergeASPAs returns the ASPAs that a whole load would give.
func (s *fileState) mergeASPAs(validators []*validator) []rpki.ASPA {
	var p rpki.Payloads
	for _, v := range validators {
		p.ASPAs = append(p.ASPAs, v.aspas...)
	}
	s.filters.Apply(&p)
	p.ASPAs = append(p.ASPAs, s.aspas...)
	p.Normalize()
	return p.ASPAs
}

// A followLoader loads the files again, with what the validators have said already.
type followLoader struct {
	*loader
	validators []*validator
	files      *fileState // once they are read
}

// Gather implements dataset.Gatherer.
func (l *followLoader) Gather(ctx context.Context, g *dataset.Gathering) (err error) {
	files := slices.Concat(filesAmong(g.Sources), g.Extra)
	if l.rtr.Endpoint != "" {
		err = l.readBesideEndpoint(ctx, g, l.validators[0])
	} else {
		err = g.ReadFiles(ctx, files)
	}
	if err != nil {
		return err
	}
	payloads, asOf := l.inputs.SoFar()
	l.files = &fileState{
		vrps:    packBlocks(payloads.VRPs),
		aspas:   payloads.ASPAs,
		filters: l.inputs.Filters(),
		asOf:    asOf,
	}
	if len(files) > 0 {
		l.files.readAt = time.Now()
	}
	l.addValidators(g, l.validators)
	return nil
}

// isLoadDue reports whether a delta will not do. If anyone else has refreshed the dataset,
// the files may have changed, and the rows may be of an earlier serial.
func (f *following) isLoadDue(stored dataset.Info) bool {
	return f.needsLoad || f.version == 0 || stored.Version != f.version || f.areFilesDue()
}

func (f *following) areFilesDue() bool {
	return !f.files.readAt.IsZero() && time.Since(f.files.readAt) > f.dataset.TTL*9/10
}

// isFallbackDue reports whether the stored data is too old to wait any longer for the endpoint.
func (f *following) isFallbackDue(stored dataset.Info) bool {
	if f.RTR.Endpoint == "" || f.RTR.NoFallback {
		return false
	}
	return !stored.Loaded() || stored.Stale() || time.Since(stored.RefreshedAt) > stored.TTL*9/10
}

// load replaces the whole dataset.
func (f *following) load(ctx context.Context) {
	l := &followLoader{loader: &loader{rtr: f.RTR}, validators: f.validators}
	version, ok := f.refresh(ctx, dataset.Request{Name: Name, Loader: l})
	if !ok {
		return
	}
	f.version = version
	f.files = l.files
	f.changedBlocks = map[netip.Prefix]bool{}
	f.needsLoad = false
	f.hasNews = f.problems() != "" // A refresh clears the dataset's error.
}

// fallBack refreshes the dataset as a command would, which reads the fallback if the endpoint still fails.
func (f *following) fallBack(ctx context.Context) {
	f.refresh(ctx, dataset.Request{Name: Name})
	f.hasNews = true
}

// refresh returns the dataset's new version. After a failure it puts off the next load.
func (f *following) refresh(ctx context.Context, request dataset.Request) (version int64, ok bool) {
	outcomes, err := f.catalog.Refresh(request).Wait(ctx, func(dataset.Progress) {})
	if ctx.Err() != nil {
		return 0, false
	}
	if err != nil {
		f.catalog.Log.Warn("cannot load the RPKI data", "error", err)
		f.loadError = err.Error()
		f.loadFailures++
		f.nextLoad = time.Now().Add(min(f.Interval<<min(f.loadFailures, 20), maxLoadWait))
		f.hasNews = true
		return 0, false
	}
	for _, warning := range outcomes[0].Warnings {
		f.catalog.Log.Warn("loaded the RPKI data with a warning", "warning", warning)
	}
	f.loadError = ""
	f.loadFailures = 0
	return outcomes[0].Version, true
}
