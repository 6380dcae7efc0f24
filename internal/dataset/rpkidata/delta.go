package rpkidata

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"maps"
	"net/netip"
	"slices"

	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/rpki"
	"monocle/internal/store"
)

const (
	// maxDeltaChanges keeps the transaction of a delta short. More changes are loaded as a refresh is.
	maxDeltaChanges = 10_000
	// keptDeltas is how many deltas an index may fall behind, and still catch up without being built anew.
	keptDeltas = 1000
)

// errNeedsLoad means that a change cannot be made as a delta.
var errNeedsLoad = errors.New("the whole dataset must be loaded")

// A delta is how some blocks, and the ASPAs, differ from what is stored.
type delta struct {
	blocks                   map[netip.Prefix][]rpki.VRP // those that differ, as they are to be
	added, removed           []rpki.VRP
	addedASPAs, removedASPAs []rpki.ASPA
	origins                  map[uint32][]rpki.VRP // the rows of rpki_origins that differ, as they are to be
	prefixes                 rpki.Delta
}

func (d *delta) size() int {
	return len(d.added) + len(d.removed) + len(d.addedASPAs) + len(d.removedASPAs)
}

// findDelta compares what is stored with the VRPs that some blocks should have, and with all the ASPAs.
func findDelta(
	ctx context.Context, view *dataset.View, blocks map[netip.Prefix][]rpki.VRP, aspas []rpki.ASPA,
) (*delta, error) {
	d := &delta{blocks: map[netip.Prefix][]rpki.VRP{}, origins: map[uint32][]rpki.VRP{}, prefixes: rpki.Delta{}}
	order := slices.SortedFunc(maps.Keys(blocks), netip.Prefix.Compare)
	stored, err := readBlocks(ctx, view, order)
	if err != nil {
		return nil, err
	}
	for _, block := range order {
		d.compareBlock(block, stored[block], blocks[block])
	}
	storedASPAs, err := ASPAs(ctx, view)
	if err != nil {
		return nil, err
	}
	d.addedASPAs, d.removedASPAs = diffSorted(storedASPAs, aspas, compareASPAs)
	if d.size() > maxDeltaChanges {
		return nil, errNeedsLoad
	}
	return d, d.findOrigins(ctx, view)
}

func readBlocks(ctx context.Context, view *dataset.View, blocks []netip.Prefix) (map[netip.Prefix][]rpki.VRP, error) {
	found := map[netip.Prefix][]rpki.VRP{}
	collect := func(v rpki.VRP) {
		block := blockOf(v.Prefix)
		found[block] = append(found[block], v)
	}
	for some := range slices.Chunk(blocks, maxListedBlocks) {
		var keys [][]byte
		for _, block := range some {
			keys = append(keys, store.PrefixKey(block))
		}
		err := eachVRP(ctx, view, collect, "SELECT vrps FROM rpki_blocks WHERE block IN (?)", bun.List(keys))
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}

func diffSorted[T any](before, after []T, compare func(T, T) int) (added, removed []T) {
	diff := sortedDiff[T]{
		newItems: after,
		compare:  compare,
		added:    func(item T) { added = append(added, item) },
		removed:  func(item T) { removed = append(removed, item) },
	}
	for _, item := range before {
		diff.visitOld(item)
	}
	diff.finish()
	return added, removed
}

// compareBlock ignores trust anchors. Validators name none, so those change only with the files.
func (d *delta) compareBlock(block netip.Prefix, before, after []rpki.VRP) {
	added, removed := diffSorted(before, after, rpki.VRP.Compare)
	if len(added)+len(removed) == 0 {
		return
	}
	d.blocks[block] = after
	d.added = append(d.added, added...)
	d.removed = append(d.removed, removed...)
	for _, v := range slices.Concat(added, removed) {
		d.prefixes[v.Prefix] = nil
	}
	fillDelta(d.prefixes, after)
}

// fillDelta adds each VRP to the list of its prefix, if the delta names that.
func fillDelta(prefixes rpki.Delta, vrps []rpki.VRP) {
	for _, v := range vrps {
		if list, isChanged := prefixes[v.Prefix]; isChanged {
			prefixes[v.Prefix] = append(list, v)
		}
	}
}

func (d *delta) findOrigins(ctx context.Context, view *dataset.View) error {
	isRemoved := map[rpki.VRP]bool{}
	for _, v := range d.removed {
		isRemoved[v] = true
		d.origins[v.ASN] = nil
	}
	for _, v := range d.added {
		d.origins[v.ASN] = append(d.origins[v.ASN], v)
	}
	if len(d.origins) == 0 {
		return nil
	}
	keep := func(v rpki.VRP) {
		if !isRemoved[v] {
			d.origins[v.ASN] = append(d.origins[v.ASN], v)
		}
	}
	asns := slices.Collect(maps.Keys(d.origins))
	err := eachVRP(ctx, view, keep, "SELECT vrps FROM rpki_origins WHERE asn IN (?)", bun.List(asns))
	for _, vrps := range d.origins {
		slices.SortFunc(vrps, rpki.VRP.Compare)
	}
	return err
}

// addTo makes the delta part of an amendment, whose MadeAt must be set already.
func (d *delta) addTo(a *dataset.Amendment) {
	a.Changed = true
	a.Count += int64(len(d.added) - len(d.removed))
	a.Facts = maps.Clone(a.Facts)
	a.Facts[FactASPAs] += int64(len(d.addedASPAs) - len(d.removedASPAs))
	a.Load.AtSwitch(d.writeVRPs)
	a.Load.AtSwitch(d.writeASPAs)
	a.Load.AtSwitch(func(ctx context.Context, tx bun.Tx) error { return d.log(ctx, tx, a.Version, a.NextVersion) })

	pending := new(changes)
	for _, v := range d.removed {
		pending.RemovedVRPs = append(pending.RemovedVRPs, jsonOfVRP(v))
	}
	for _, v := range d.added {
		pending.AddedVRPs = append(pending.AddedVRPs, jsonOfVRP(v))
	}
	for _, aspa := range d.removedASPAs {
		pending.RemovedASPAs = append(pending.RemovedASPAs, aspaJSON(aspa))
	}
	for _, aspa := range d.addedASPAs {
		pending.AddedASPAs = append(pending.AddedASPAs, aspaJSON(aspa))
	}
	pending.publish(a.Saver, a.MadeAt)
}

func (d *delta) writeVRPs(ctx context.Context, tx bun.Tx) error {
	write := func(table, keyColumn string, key any, vrps []rpki.VRP) (err error) {
		if len(vrps) == 0 {
			_, err = tx.Tx.ExecContext(ctx, "DELETE FROM "+table+" WHERE "+keyColumn+" = ?", key)
		} else {
			_, err = tx.Tx.ExecContext(ctx, "REPLACE INTO "+table+" VALUES (?, ?)", key, packAll(vrps))
		}
		return err
	}
	for block, vrps := range d.blocks {
		if err := write("rpki_blocks", "block", store.PrefixKey(block), vrps); err != nil {
			return err
		}
	}
	for asn, vrps := range d.origins {
		if err := write("rpki_origins", "asn", int64(asn), vrps); err != nil {
			return err
		}
	}
	return nil
}

func (d *delta) writeASPAs(ctx context.Context, tx bun.Tx) error {
	for _, aspa := range d.removedASPAs {
		if _, err := tx.ExecContext(ctx, "DELETE FROM rpki_aspas WHERE customer = ?", aspa.Customer); err != nil {
			return err
		}
	}
	for _, aspa := range d.addedASPAs {
		providers, _ := json.Marshal(aspa.Providers) // A list of numbers cannot fail.
		_, err := tx.ExecContext(ctx, "INSERT INTO rpki_aspas VALUES (?, ?)", aspa.Customer, string(providers))
		if err != nil {
			return err
		}
	}
	return nil
}

// log notes which prefixes changed between two versions, for ChangedSince.
func (d *delta) log(ctx context.Context, tx bun.Tx, from, to int64) error {
	prefixes, _ := json.Marshal(slices.Collect(maps.Keys(d.prefixes))) // A list of prefixes cannot fail.
	const insert = "REPLACE INTO rpki_deltas VALUES (?, ?, ?)"
	if _, err := tx.ExecContext(ctx, insert, from, to, string(prefixes)); err != nil {
		return err
	}
	const trim = `DELETE FROM rpki_deltas
		WHERE from_version <= (SELECT from_version FROM rpki_deltas ORDER BY from_version DESC LIMIT 1 OFFSET ?)`
	_, err := tx.ExecContext(ctx, trim, keptDeltas)
	return err
}

// ChangedSince returns the prefixes whose VRPs have changed since a version of the dataset, perhaps with
// repeats. If a whole load has come between, or too many changes, they are not known. ASPAs are not covered.
func ChangedSince(ctx context.Context, view *dataset.View, version int64) (all []netip.Prefix, known bool, err error) {
	tx, err := view.Tx(Name)
	if err != nil {
		return nil, false, err
	}
	info, _ := view.Info(Name) // Tx has reported its error.
	for version != info.Version {
		var text string
		const query = "SELECT to_version, prefixes FROM rpki_deltas WHERE from_version = ?"
		err := tx.NewRaw(query, version).Scan(ctx, &version, &text)
		if errors.Is(err, sql.ErrNoRows) || len(all) > maxDeltaChanges {
			return nil, false, nil
		}
		if err != nil {
			return nil, false, err
		}
		var prefixes []netip.Prefix
		if err := json.Unmarshal([]byte(text), &prefixes); err != nil {
			return nil, false, err
		}
		all = append(all, prefixes...)
	}
	return all, true, nil
}

// LastChanged is like ChangedSince, for only the latest change to the dataset.
func LastChanged(ctx context.Context, view *dataset.View) (prefixes []netip.Prefix, known bool, err error) {
	tx, err := view.Tx(Name)
	if err != nil {
		return nil, false, err
	}
	info, _ := view.Info(Name) // Tx has reported its error.
	var before []int64
	err = tx.NewRaw("SELECT from_version FROM rpki_deltas WHERE to_version = ?", info.Version).Scan(ctx, &before)
	if err != nil || len(before) == 0 {
		return nil, false, err
	}
	return ChangedSince(ctx, view, before[0])
}

// updateIndex is the dataset.UpdateFunc of the index of every VRP.
func updateIndex(ctx context.Context, view *dataset.View, old *rpki.Index, version int64) (*rpki.Index, error) {
	prefixes, known, err := ChangedSince(ctx, view, version)
	if err != nil || !known || old.IsWasteful() {
		return nil, err
	}
	changed := rpki.Delta{}
	blocks := map[netip.Prefix]bool{}
	for _, prefix := range prefixes {
		changed[prefix] = nil
		blocks[blockOf(prefix)] = true
	}
	stored, err := readBlocks(ctx, view, slices.Collect(maps.Keys(blocks)))
	if err != nil {
		return nil, err
	}
	for _, vrps := range stored {
		fillDelta(changed, vrps)
	}
	return old.With(changed), nil
}
