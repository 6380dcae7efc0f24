package rows

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
	"monocle/internal/route/filter"
	"monocle/internal/route/rows/rowstest"
)

func compile(spec filter.Spec) *filter.Filter { return must(filter.Compile(spec, time.Time{})) }

func TestEveryFormatGivesTheSameFilteredRows(t *testing.T) {
	elements := rowstest.Elements(6000)
	data := encode(Layout{Format: MRT}, elements)
	atomicIPv6 := compile(filter.Spec{IPVersion: 6, Atomic: new(true)})
	matching := slices.DeleteFunc(elements, func(e *bgp.Element) bool {
		return !e.Attrs.AtomicAggregate() || e.Prefix.Addr().Is4()
	})

	for _, format := range allFormats {
		l := Layout{Format: format}
		got := scanAll(t, data, Query{Layout: l, Filter: atomicIPv6})
		rowstest.WantText(t, append(l.Header(), got...), encode(l, matching))
	}
}

func TestElementTooLargeForMRTIsAnError(t *testing.T) {
	e := example()[0]
	e.Attrs = must(new(bgp.Builder).Communities(make([]bgp.Community, 16380)...).Attrs())
	var b Block
	if err := must(NewEncoder(Layout{Format: MRT})).Append(&b, e); err == nil || b.Len() != 0 {
		t.Errorf("got %v and %d rows", err, b.Len())
	}
}

func BenchmarkScan(b *testing.B) {
	files := map[string]string{
		"rib":     "rv-jinx-rib.20140530.2200.bz2",
		"updates": "ris-rrc01-updates.20241001.0055.gz",
	}
	queries := map[string]Query{
		"psv":     {},
		"json":    {Layout: Layout{Format: JSONLine}},
		"bgpdump": {Layout: Layout{Format: BGPDump}},
		"origin":  {Filter: compile(filter.Spec{OriginASN: []string{"13335"}})},
		"prefix":  {Filter: compile(filter.Spec{Prefix: []string{"1.1.1.0/24"}})},
		"sub":     {Filter: compile(filter.Spec{Prefix: []string{"1.1.0.0/16"}, IncludeSub: true})},
		"hop":     {Filter: compile(filter.Spec{ASPath: []string{"_13335_"}})},
		"regexp":  {Filter: compile(filter.Spec{ASPath: []string{"_(174|3356)_13335$"}})},
	}
	discard := func(*Block, mrt.Stats) error { return nil }

	for name, file := range files {
		data := readPublicFile(b, file)
		for label, q := range queries {
			b.Run(name+"/"+label, func(b *testing.B) {
				b.ReportAllocs()
				var elements int64
				for b.Loop() {
					elements += must(Scan(b.Context(), bytes.NewReader(data), q, discard)).Elements
				}
				b.ReportMetric(float64(b.Elapsed())/float64(elements), "ns/element")
			})
		}
	}
}
