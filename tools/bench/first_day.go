package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"os"
	"slices"
	"time"

	"monocle/internal/bgp"
)

const day = 24 * time.Hour

// A firstDay is what was announced on the first day of an archive. It stands in for
// the datasets of that time.
type firstDay struct {
	end    time.Time
	routes map[originatedPrefix]bool
	links  map[[2]uint32]bool // the lower AS first
}

type originatedPrefix struct {
	prefix netip.Prefix
	origin uint32
}

func readFirstDay(ctx context.Context, dir string) (firstDay, error) {
	starts, err := fileStarts(ctx, dir)
	if err != nil {
		return firstDay{}, err
	}
	times := slices.SortedFunc(maps.Values(starts), time.Time.Compare)
	if len(times) == 0 || times[len(times)-1].Sub(times[0]) < 2*day-2*time.Hour {
		return firstDay{}, fmt.Errorf("%s must hold the updates of two days", dir)
	}
	d := firstDay{
		end:    times[0].Round(day).Add(day),
		routes: map[originatedPrefix]bool{},
		links:  map[[2]uint32]bool{},
	}
	for path, start := range starts {
		if !start.Before(d.end) {
			continue
		}
		// A file counts as far as it can be read, as in a search.
		_ = eachElement(ctx, path, func(e *bgp.Element) error {
			if e.Type == bgp.Announce && e.Time < d.end.UnixMicro() {
				d.add(e)
			}
			return nil
		})
	}
	return d, ctx.Err()
}

// fileStarts returns the time of the first element of each file that has one.
func fileStarts(ctx context.Context, dir string) (map[string]time.Time, error) {
	paths, _, err := filesIn(dir)
	starts := map[string]time.Time{}
	for _, path := range paths {
		_ = eachElement(ctx, path, func(e *bgp.Element) error {
			starts[path] = time.UnixMicro(e.Time).UTC()
			return io.EOF
		})
	}
	return starts, err
}

func (d firstDay) add(e *bgp.Element) {
	path, _ := e.Attrs.Path()
	origins := path.Origins()
	for i := range origins.Len() {
		d.routes[originatedPrefix{prefix: e.Prefix, origin: origins.At(i)}] = true
	}

	var previous uint32
	for segment := range path.Segments() {
		if segment.Type != bgp.ASSequence {
			previous = 0
			continue
		}
		for i := range segment.Len() {
			asn := segment.At(i)
			if previous != 0 && previous != asn {
				d.links[[2]uint32{min(previous, asn), max(previous, asn)}] = true
			}
			previous = asn
		}
	}
}

// origins returns the ASes that originated a prefix, in order.
func (d firstDay) origins() []uint32 {
	origins := map[uint32]bool{}
	for route := range d.routes {
		origins[route.origin] = true
	}
	return slices.Sorted(maps.Keys(origins))
}

func (d firstDay) writePfx2as(path string) error {
	var text bytes.Buffer
	for route := range d.routes {
		fmt.Fprintf(&text, "%s\t%d\t%d\n", route.prefix.Addr(), route.prefix.Bits(), route.origin)
	}
	return os.WriteFile(path, text.Bytes(), 0o600)
}

// writeAS2Rel calls every link a peering, since a watch takes all neighbours alike.
func (d firstDay) writeAS2Rel(path string) error {
	var text bytes.Buffer
	for link := range d.links {
		fmt.Fprintf(&text, "%d|%d|0\n", link[0], link[1])
	}
	return os.WriteFile(path, text.Bytes(), 0o600)
}
