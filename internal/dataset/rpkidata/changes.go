package rpkidata

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/rpki"
)

// Topic is the journal's queue for what each refresh changed.
const Topic = "rpki.updates"

const (
	changesPerEvent = 1000
	// Past this many changes, a subscriber does better to read everything again.
	maxChanges = 100_000
)

type vrpJSON struct {
	Prefix    string `json:"prefix"`
	MaxLength uint8  `json:"max_length"`
	ASN       uint32 `json:"origin_asn"`
	TA        string `json:"ta"`
}

func jsonOfVRP(v rpki.VRP) vrpJSON {
	return vrpJSON{Prefix: v.Prefix.String(), MaxLength: v.MaxLength, ASN: v.ASN, TA: v.TA}
}

type aspaJSON struct {
	Customer  uint32   `json:"customer_asn"`
	Providers []uint32 `json:"provider_asns"`
}

type reloadEvent struct {
	VRPs  int       `json:"vrp_count"`
	ASPAs int       `json:"aspa_count"`
	AsOf  time.Time `json:"as_of,omitzero"`
}

type changes struct {
	RemovedVRPs  []vrpJSON  `json:"removed_vrps"`
	RemovedASPAs []aspaJSON `json:"removed_aspas"`
	AddedVRPs    []vrpJSON  `json:"added_vrps"`
	AddedASPAs   []aspaJSON `json:"added_aspas"`
	More         bool       `json:"more"`
	AsOf         time.Time  `json:"as_of,omitzero"`
}

func (c *changes) count() int {
	return len(c.RemovedVRPs) + len(c.RemovedASPAs) + len(c.AddedVRPs) + len(c.AddedASPAs)
}

// publishChanges finds how next differs from the data that is still stored, and publishes that at the switch.
func publishChanges(ctx context.Context, s dataset.Saver, next rpki.Payloads, asOf time.Time) error {
	publishReload := func() error {
		publishAtSwitch(s, "reload", reloadEvent{VRPs: len(next.VRPs), ASPAs: len(next.ASPAs), AsOf: asOf.UTC()})
		return nil
	}
	pending, _, err := dataset.Query(ctx, s.Catalog, Name, func(before *dataset.View) (*changes, error) {
		return diffPayloads(ctx, before, next)
	})
	if _, absent := errors.AsType[*dataset.AbsentError](err); absent {
		return publishReload()
	}
	switch {
	case errors.Is(err, errMalformed):
		return publishReload() // A refresh is how damage is repaired, so it must not fail on it.
	case err != nil:
		return err
	case pending.count() > maxChanges:
		return publishReload()
	}
	pending.publish(s, asOf)
	return nil
}

func publishAtSwitch(s dataset.Saver, eventType string, event any) {
	s.Load.AtSwitch(func(ctx context.Context, tx bun.Tx) error {
		return s.Catalog.Journal.Publish(ctx, tx, Topic, eventType, event)
	})
}

// publish empties c into events, which are published at the switch.
func (c *changes) publish(s dataset.Saver, asOf time.Time) {
	for c.count() > 0 {
		event := c.take(changesPerEvent)
		event.More = c.count() > 0
		event.AsOf = asOf.UTC()
		publishAtSwitch(s, "changes", event)
	}
}

// take removes up to limit changes from c, and returns them. Removals are taken
// first, so that a changed ASPA is never removed after it has been added.
func (c *changes) take(limit int) changes {
	var taken changes
	taken.RemovedVRPs, c.RemovedVRPs = splitAt(c.RemovedVRPs, limit)
	taken.RemovedASPAs, c.RemovedASPAs = splitAt(c.RemovedASPAs, limit-taken.count())
	taken.AddedVRPs, c.AddedVRPs = splitAt(c.AddedVRPs, limit-taken.count())
	taken.AddedASPAs, c.AddedASPAs = splitAt(c.AddedASPAs, limit-taken.count())
	return taken
}

// splitAt returns up to n items from the start of a list, and the rest.
func splitAt[T any](items []T, n int) (head, rest []T) {
	n = min(n, len(items))
	return items[:n], items[n:]
}

// diffPayloads returns how next differs from the data in a view. It stops listing
// VRPs once there are more than maxChanges.
func diffPayloads(ctx context.Context, before *dataset.View, next rpki.Payloads) (*changes, error) {
	c := new(changes)
	appendVRP := func(list []vrpJSON, v rpki.VRP) []vrpJSON {
		if c.count() > maxChanges {
			return list
		}
		return append(list, jsonOfVRP(v))
	}
	vrps := sortedDiff[rpki.VRP]{
		newItems: next.VRPs,
		compare:  rpki.VRP.Compare,
		added:    func(v rpki.VRP) { c.AddedVRPs = appendVRP(c.AddedVRPs, v) },
		removed:  func(v rpki.VRP) { c.RemovedVRPs = appendVRP(c.RemovedVRPs, v) },
	}
	if err := All(ctx, before, vrps.visitOld); err != nil {
		return nil, err
	}
	vrps.finish()

	oldASPAs, err := ASPAs(ctx, before)
	if err != nil {
		return nil, err
	}
	aspas := sortedDiff[rpki.ASPA]{
		newItems: next.ASPAs,
		compare:  compareASPAs,
		added:    func(a rpki.ASPA) { c.AddedASPAs = append(c.AddedASPAs, aspaJSON(a)) },
		removed:  func(a rpki.ASPA) { c.RemovedASPAs = append(c.RemovedASPAs, aspaJSON(a)) },
	}
	for _, a := range oldASPAs {
		aspas.visitOld(a)
	}
	aspas.finish()
	return c, nil
}

func compareASPAs(a, b rpki.ASPA) int {
	return cmp.Or(cmp.Compare(a.Customer, b.Customer), slices.Compare(a.Providers, b.Providers))
}

// A sortedDiff finds the items that only one of two sorted lists has. It is given
// the old list one item at a time, so that list need not be in memory.
type sortedDiff[T any] struct {
	newItems       []T // those that have not been compared yet
	compare        func(T, T) int
	added, removed func(T)
}

func (d *sortedDiff[T]) visitOld(old T) {
	for len(d.newItems) > 0 {
		item := d.newItems[0]
		order := d.compare(item, old)
		if order > 0 {
			break
		}
		d.newItems = d.newItems[1:]
		if order == 0 {
			return
		}
		d.added(item)
	}
	d.removed(old)
}

// finish reports the new items that come after the last old one.
func (d *sortedDiff[T]) finish() {
	for _, item := range d.newItems {
		d.added(item)
	}
}
