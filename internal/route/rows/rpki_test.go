package rows

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/route/filter"
	"monocle/internal/rpki"
)

func TestRPKIAllocatesNothing(t *testing.T) {
	e := &bgp.Element{
		Prefix: netip.MustParsePrefix("192.0.2.0/24"),
		Attrs:  must(new(bgp.Builder).Path(bgp.Sequence(1)).Attrs()),
	}
	vrps := new(rpki.Index)
	vrps.Add(rpki.VRP{Prefix: e.Prefix, MaxLength: 24, ASN: 2})
	matcher := must(filter.Compile(filter.Spec{RPKI: []string{"invalid"}, VRPs: vrps}, time.Now())).Matcher()
	encoder := must(NewEncoder(Layout{RPKI: true, VRPs: vrps}))
	block := new(Block)

	allocations := testing.AllocsPerRun(100, func() {
		block.Reset()
		if !matcher.Match(e) || encoder.Append(block, e) != nil {
			t.Fatal("no row")
		}
	})
	if allocations != 0 || !strings.HasSuffix(string(block.Data), "|invalid\n") {
		t.Errorf("%v allocations for %q", allocations, block.Data)
	}
}
