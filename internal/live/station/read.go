package station

import (
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/route"
)

const (
	// A reader holds a router's lock for this many prefixes at a time.
	prefixesPerStep = 512
	// The recorders are asked this often whether they want a dump.
	dumpCheckInterval = time.Second
)

// A Visitor takes a route, which is valid only during the call. Its time is when it last changed.
// No lock is held, so a Visitor may be slow.
type Visitor func(*bgp.Element) error

// Scan calls visit with the routes to each prefix that the wanted function accepts, which must be quick. Each
// prefix is as it stood at some moment of the call. It fails if the router's session ends meanwhile.
func (t *Table) Scan(ctx context.Context, wanted func(netip.Prefix) bool, visit Visitor) error {
	return t.scan(ctx, t.beginWalk(), func(key route.Key) bool { return wanted(key.Prefix()) }, visit)
}

func (t *Table) beginWalk() *route.Walk[held] {
	t.session.mu.Lock()
	defer t.session.mu.Unlock()
	return t.routes.Walk()
}

func (t *Table) scan(ctx context.Context, walk *route.Walk[held], wanted func(route.Key) bool, visit Visitor) error {
	var unpacker unpacker
	var copied []copiedRoute
	keep := func(entry route.Entry[held]) { copied = append(copied, t.copyOf(entry.Key, entry.Value)) }
	for more := true; more; {
		if err := ctx.Err(); err != nil {
			return err
		}
		copied = copied[:0]
		if err := t.whileLocked(func() { more = walk.Step(prefixesPerStep, wanted, keep) }); err != nil {
			return err
		}
		for _, r := range copied {
			if err := visit(unpacker.element(r)); err != nil {
				return err
			}
		}
	}
	return nil
}

// Lookup returns the routes to exactly one prefix, but for multicast ones.
func (t *Table) Lookup(prefix netip.Prefix) ([]*bgp.Element, error) {
	var copied []copiedRoute
	err := t.whileLocked(func() {
		for entry := range t.routes.RoutesTo(prefix) {
			copied = append(copied, t.copyOf(entry.Key, entry.Value))
		}
	})
	var unpacker unpacker
	var routes []*bgp.Element
	for _, r := range copied {
		e := unpacker.element(r).Clone()
		e.Serial = 0
		routes = append(routes, e)
	}
	return routes, err
}

// HasMulticast reports whether the table may have routes that Lookup does not find.
func (t *Table) HasMulticast() bool {
	t.session.mu.RLock()
	defer t.session.mu.RUnlock()
	return t.hasMulticast
}

func (t *Table) copyOf(key route.Key, value held) copiedRoute {
	return copiedRoute{key: key, seconds: value.seconds, attrs: t.attrs.sets[value.attrs].body}
}

// whileLocked calls read while the table cannot change, unless its router has left.
func (t *Table) whileLocked(read func()) error {
	t.session.mu.RLock()
	defer t.session.mu.RUnlock()
	if t.session.isOver {
		return &AbsentError{Router: t.session.name, Cause: "its session ended while its table was being read"}
	}
	read()
	return nil
}

// AbsentError says that a router is known, and is not connected.
type AbsentError struct{ Router, Cause string }

func (e *AbsentError) Error() string {
	return fmt.Sprintf("the router %s is not connected: %s", e.Router, e.Cause)
}

// keepDumping writes the dumps of the router's tables as they fall due, until ctx ends.
func (s *session) keepDumping(ctx context.Context) {
	ticks := time.Tick(dumpCheckInterval)
	for {
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
		for _, t := range s.listTables() {
			t.dumpIfDue(ctx)
		}
	}
}

func (s *session) listTables() []*Table {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return slices.Collect(maps.Values(s.tables))
}

// dumpIfDue takes no snapshot. Whatever changes while the dump is written is in the updates that follow its start.
func (t *Table) dumpIfDue(ctx context.Context) {
	write, walk := t.beginDump()
	if write == nil {
		return
	}
	routes := func(yield func(*bgp.Element) bool) {
		_ = t.scan(ctx, walk, func(route.Key) bool { return true }, func(e *bgp.Element) error {
			if !yield(e) {
				return context.Canceled
			}
			return nil
		}) // It fails only if the writer has stopped or ctx has ended, and the writer knows of both.
	}
	_ = write(ctx, routes) // The recorder reports a failure, and asks again.
}

func (t *Table) beginDump() (DumpWriter, *route.Walk[held]) {
	t.session.mu.Lock()
	defer t.session.mu.Unlock()
	if t.recorder == nil {
		return nil, nil
	}
	write := t.recorder.DueDump()
	if write == nil {
		return nil, nil
	}
	return write, t.routes.Walk()
}
