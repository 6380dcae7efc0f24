package watch

import (
	"context"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"sync"

	"github.com/gaissmai/bart"

	"monocle/internal/dataset"
	"monocle/internal/dataset/as2rel"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/rpki"
	"monocle/internal/watch/rules"
)

// facts are rules.Facts, and the versions of the datasets that they came from.
type facts struct {
	rules.Facts
	rpkiVersion, as2relVersion int64
}

// refreshFacts gives the tracker the datasets again if any process has refreshed them.
func (m *Monitor) refreshFacts(ctx context.Context) error {
	if m.rules.IsEmpty() {
		return nil
	}
	var current facts
	err := m.Store.Catalog.Read(ctx, func(view *dataset.View) error {
		current.rpkiVersion = versionOf(view, rpkidata.Name)
		current.as2relVersion = versionOf(view, as2rel.Name)
		return nil
	})
	if err != nil || (current.rpkiVersion == m.facts.rpkiVersion && current.as2relVersion == m.facts.as2relVersion) {
		return err
	}
	var info dataset.Info
	current.Facts, info, err = m.Store.Facts(ctx)
	if err != nil {
		return err
	}
	current.rpkiVersion = info.Version // The index may be of a later or an earlier one.

	var changed []netip.Prefix
	var isKnown bool
	if current.as2relVersion == m.facts.as2relVersion && maps.EqualFunc(current.ASPAs, m.facts.ASPAs, slices.Equal) {
		err = m.Store.Catalog.Read(ctx, func(view *dataset.View) (err error) {
			changed, isKnown, err = rpkidata.ChangedSince(ctx, view, m.facts.rpkiVersion)
			return err
		})
	}
	m.facts = current
	if err == nil && isKnown {
		m.tracker.SetFactsOf(current.Facts, overlapping(changed))
	} else {
		m.tracker.SetFacts(current.Facts)
	}
	return nil
}

// overlapping returns a test of whether a prefix covers, or lies inside, one of some others.
func overlapping(prefixes []netip.Prefix) func(netip.Prefix) bool {
	set := new(bart.Lite)
	for _, prefix := range prefixes {
		set.Insert(prefix)
	}
	return set.OverlapsPrefix
}

// versionOf returns 0 for a dataset that is not loaded.
func versionOf(view *dataset.View, name string) int64 {
	info, _ := view.Info(name)
	return info.Version
}

func isAbsent(err error) bool {
	_, absent := errors.AsType[*dataset.AbsentError](err)
	return absent
}

// Facts returns what the datasets say of any route, and the Info of the rpki dataset. The Facts
// can be used until ctx ends.
func (s Store) Facts(ctx context.Context) (found rules.Facts, info dataset.Info, err error) {
	found.VRPs, info, err = s.RPKI.Index(ctx)
	if err != nil && !isAbsent(err) {
		return found, info, err
	}
	err = s.Catalog.Read(ctx, func(view *dataset.View) error {
		return addPathFacts(ctx, &found, view, func(read func(*dataset.View) error) error {
			return s.Catalog.Read(ctx, read)
		})
	})
	return found, info, err
}

// factsIn returns what a view says of the routes to some prefixes, for as long as the view lasts.
func factsIn(ctx context.Context, view *dataset.View, prefixes []netip.Prefix) (found rules.Facts, err error) {
	if versionOf(view, rpkidata.Name) != 0 {
		found.VRPs = new(rpki.Index)
	}
	if found.VRPs != nil && len(prefixes) > 0 {
		found.VRPs, err = rpkidata.IndexFor(ctx, view, prefixes...)
		if err != nil {
			return found, err
		}
	}
	err = addPathFacts(ctx, &found, view, func(read func(*dataset.View) error) error { return read(view) })
	return found, err
}

// addPathFacts adds the ASPAs and the relations. Few paths need a relation, so each is
// read when it is first asked for, through the withView function.
func addPathFacts(
	ctx context.Context,
	found *rules.Facts,
	view *dataset.View,
	withView func(func(*dataset.View) error) error,
) error {
	aspas, err := rpkidata.ASPAs(ctx, view)
	if err != nil && !isAbsent(err) {
		return err
	}
	found.ASPAs = rpki.NewProviders(aspas)
	if versionOf(view, as2rel.Name) == 0 {
		return nil
	}

	var mu sync.Mutex
	known := map[[2]uint32]rules.Relation{}
	found.Relation = func(asn, neighbour uint32) rules.Relation {
		mu.Lock()
		defer mu.Unlock()
		link := [2]uint32{asn, neighbour}
		if _, isKnown := known[link]; !isKnown {
			// If the database cannot be read, no incident can be recorded either, and it is asked again next time.
			_ = withView(func(view *dataset.View) error {
				links, err := as2rel.Between(ctx, view, asn, neighbour)
				if err == nil {
					known[link] = relationOf(links)
				}
				return err
			})
		}
		return known[link]
	}
	return nil
}

func relationOf(links []as2rel.Link) rules.Relation {
	switch {
	case len(links) == 0 || links[0].Disputed():
		return rules.UnknownRelation
	case links[0].Role == as2rel.Provider:
		return rules.Provider
	case links[0].Role == as2rel.Customer:
		return rules.Customer
	}
	return rules.Peer
}
