package rpkidata

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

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

// publishChanges journals how next differs from what is still stored.
func publishChanges(ctx context.Context, tx dataset.Tx, next rpki.Payloads, asOf time.Time) error {
	reload := func() error {
		return tx.Journal.Publish(ctx, tx.Tx, Topic, "reload", reloadEvent{len(next.VRPs), len(next.ASPAs), asOf.UTC()})
	}
	if _, err := tx.Before.Info(Name); err != nil {
		return reload()
	}
	c, err := compare(ctx, tx.Before, next)
	switch {
	case errors.Is(err, errMalformed), err == nil && c.count() > maxChanges: // a refresh is how damage is repaired
		return reload()
	case err != nil:
		return err
	}
	for c.count() > 0 {
		// Removals go first, so that a changed ASPA is never removed after it is added.
		room := changesPerEvent
		part := changes{
			RemovedVRPs: take(&c.RemovedVRPs, &room), RemovedASPAs: take(&c.RemovedASPAs, &room),
			AddedVRPs: take(&c.AddedVRPs, &room), AddedASPAs: take(&c.AddedASPAs, &room),
			More: c.count() > 0, AsOf: asOf.UTC(),
		}
		if err := tx.Journal.Publish(ctx, tx.Tx, Topic, "changes", part); err != nil {
			return err
		}
	}
	return nil
}

func take[T any](from *[]T, room *int) []T {
	n := min(len(*from), *room)
	taken := (*from)[:n]
	*from, *room = (*from)[n:], *room-n
	return taken
}

// compare stops listing a little past maxChanges.
func compare(ctx context.Context, before *dataset.View, next rpki.Payloads) (*changes, error) {
	c := new(changes)
	vrps := merge[rpki.VRP]{rest: next.VRPs, order: rpki.VRP.Compare, differs: func(v rpki.VRP, added bool) {
		if c.count() <= maxChanges {
			note(&c.AddedVRPs, &c.RemovedVRPs, added, vrpJSON{v.Prefix.String(), v.MaxLength, v.ASN, v.TA})
		}
	}}
	if err := All(ctx, before, vrps.old); err != nil {
		return nil, err
	}
	vrps.finish()

	aspas := merge[rpki.ASPA]{rest: next.ASPAs, order: compareASPAs, differs: func(a rpki.ASPA, added bool) {
		note(&c.AddedASPAs, &c.RemovedASPAs, added, aspaJSON(a))
	}}
	old, err := ASPAs(ctx, before)
	for _, a := range old {
		aspas.old(a)
	}
	aspas.finish()
	return c, err
}

func compareASPAs(a, b rpki.ASPA) int {
	return cmp.Or(cmp.Compare(a.Customer, b.Customer), slices.Compare(a.Providers, b.Providers))
}

func note[T any](adds, removals *[]T, added bool, item T) {
	if added {
		*adds = append(*adds, item)
	} else {
		*removals = append(*removals, item)
	}
}

// A merge finds what only one of two sorted lists has, given the old one an item
// at a time.
type merge[T any] struct {
	rest    []T // of the new list
	order   func(T, T) int
	differs func(item T, added bool)
}

func (m *merge[T]) old(item T) {
	for len(m.rest) > 0 {
		order := m.order(m.rest[0], item)
		if order > 0 {
			break
		}
		first := m.rest[0]
		if m.rest = m.rest[1:]; order == 0 {
			return
		}
		m.differs(first, true)
	}
	m.differs(item, false)
}

func (m *merge[T]) finish() {
	for _, item := range m.rest {
		m.differs(item, true)
	}
}
