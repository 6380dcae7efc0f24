package inspect_test

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"monocle/internal/dataset"
	"monocle/internal/dataset/datasettest"
	"monocle/internal/dataset/inspect"
	"monocle/internal/dataset/irrdata"
	"monocle/internal/dataset/pfx2as"
	"monocle/internal/dataset/rpkidata"
)

var files = map[string]string{
	pfx2as.Name: `prefix,asn
0.0.0.0/0,9
11.1.0.0/16,1
11.1.1.0/24,1
11.1.2.0/24,1
11.3.0.0/16,1
11.4.0.0/16,1
11.4.4.0/24,1
11.6.0.0/16,"1,2"
`,
	rpkidata.Name: `ASN,IP Prefix,Max Length
AS1,11.1.0.0/16,24
AS2,11.4.4.0/24,24
AS1,11.6.0.0/16,16
AS2,11.7.0.0/16,16
`,
}

// registries holds each source's route objects, as a prefix and an origin.
var registries = map[string][]string{
	"A": {
		"11.1.0.0/16 AS1", "11.1.2.0/24 AS2", "11.1.2.0/24 AS3", "11.4.0.0/14 AS2",
		"11.5.0.0/16 AS1", "11.6.0.0/16 AS1", "11.7.0.0/16 AS1",
	},
	"B": {"11.1.0.0/16 AS1", "11.1.2.0/24 AS2"},
}

// newInspector returns an Inspector that has only the named datasets loaded.
func newInspector(t *testing.T, names ...string) inspect.Inspector {
	t.Helper()
	mirror := &irrdata.Mirror{TTL: time.Hour, TempDir: t.TempDir()}
	for _, source := range []string{"A", "B"} {
		var dump strings.Builder
		for _, object := range registries[source] {
			prefix, origin, _ := strings.Cut(object, " ")
			fmt.Fprintf(&dump, "route: %s\norigin: %s\nsource: %s\n\n", prefix, origin, source)
		}
		from := []string{datasettest.File(t, dump.String())}
		mirror.Sources = append(mirror.Sources, irrdata.Source{Name: source, From: from})
	}
	mirror.Catalog = datasettest.Catalog(t, pfx2as.Kind{}, rpkidata.Kind{}, mirror)

	for _, name := range names {
		if name == irrdata.Name {
			datasettest.Load(t, mirror.Catalog, name)
		} else {
			datasettest.Load(t, mirror.Catalog, name, datasettest.File(t, files[name]))
		}
	}
	return inspect.Inspector{Catalog: mirror.Catalog, Mirror: mirror}
}

var (
	as1     = inspect.Subject{Kind: inspect.KindASN, ASN: 1}
	onlyIRR = inspect.Options{Sections: []inspect.Section{inspect.SectionIRR}}
)

func report(t *testing.T, in inspect.Inspector, subject inspect.Subject, options inspect.Options) *inspect.Report {
	t.Helper()
	reports, err := in.Inspect(t.Context(), []inspect.Subject{subject}, options)
	if err != nil {
		t.Fatal(err)
	}
	return reports[0]
}

// expectRoutes compares routes with lines that leave out whatever is unknown or empty.
func expectRoutes(t *testing.T, comparison *inspect.Comparison, want ...string) {
	t.Helper()
	var got []string
	for _, route := range comparison.Routes.Rows {
		line := fmt.Sprintf("%s AS%d", route.Prefix, route.Origin)
		if route.Announced != nil {
			line += fmt.Sprintf(" bgp=%t", *route.Announced)
		}
		if route.RPKI != nil {
			line += fmt.Sprintf(" rpki=%s", *route.RPKI)
		}
		if route.Sources != nil {
			line += fmt.Sprintf(" irr=%v", route.Sources)
		}
		if route.OtherOrigins != nil {
			line += fmt.Sprintf(" others=%v", route.OtherOrigins)
		}
		got = append(got, fmt.Sprint(line, " ", route.Disagreements))
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("routes (-want +got):\n%s", diff)
	}
}

func TestAnASIsComparedMostSevereFirst(t *testing.T) {
	in := newInspector(t, pfx2as.Name, rpkidata.Name, irrdata.Name)
	comparison := report(t, in, as1, onlyIRR).IRR
	expectRoutes(t, comparison,
		"11.4.4.0/24 AS1 bgp=true rpki=invalid [rpki_invalid not_registered]",
		"11.6.0.0/16 AS1 bgp=true rpki=invalid irr=[A] [rpki_invalid]", // no ROA matches an AS_SET
		"11.7.0.0/16 AS1 bgp=false rpki=invalid irr=[A] [rpki_invalid not_announced]",
		"11.1.2.0/24 AS1 bgp=true rpki=valid others=[2 3] [other_origin]", // though AS1's /16 covers it
		"11.3.0.0/16 AS1 bgp=true rpki=notfound [not_registered]",
		"11.4.0.0/16 AS1 bgp=true rpki=notfound [not_registered]", // the covering /14 is another AS's
		"11.1.1.0/24 AS1 bgp=true rpki=valid [only_covered]",
		"11.5.0.0/16 AS1 bgp=false rpki=notfound irr=[A] [not_announced]",
		"11.1.0.0/16 AS1 bgp=true rpki=valid irr=[A B] []",
	)
	if !slices.Equal(comparison.Sources, []string{"A", "B"}) {
		t.Errorf("the sources are %v", comparison.Sources)
	}

	options := onlyIRR
	options.Limits.Prefixes = 1
	limited := report(t, in, as1, options).IRR
	expectRoutes(t, limited, "11.4.4.0/24 AS1 bgp=true rpki=invalid [rpki_invalid not_registered]")
	if limited.Routes.Total != 9 || limited.Disagreeing != 8 {
		t.Errorf("%d of %d routes disagree, want 8 of 9", limited.Disagreeing, limited.Routes.Total)
	}
}

func TestAPrefixIsComparedAtItsMostSpecificRouteAndObject(t *testing.T) {
	in := newInspector(t, pfx2as.Name, irrdata.Name)
	for prefix, want := range map[string][]string{
		"11.1.9.0/24": {"11.1.0.0/16 AS1 bgp=true irr=[A B] []"},
		"11.1.1.1/32": {
			"11.1.1.0/24 AS1 bgp=true [only_covered]",
			"11.1.0.0/16 AS1 bgp=true irr=[A B] []",
		},
		"11.1.2.0/24": {
			"11.1.2.0/24 AS1 bgp=true others=[2 3] [other_origin]",
			"11.1.2.0/24 AS2 bgp=false irr=[A B] [not_announced]",
			"11.1.2.0/24 AS3 bgp=false irr=[A] [not_announced]",
		},
		"12.0.0.0/8": nil, // only the default route covers it
	} {
		t.Run(prefix, func(t *testing.T) {
			subject := inspect.Subject{Kind: inspect.KindPrefix, Prefix: netip.MustParsePrefix(prefix)}
			expectRoutes(t, report(t, in, subject, onlyIRR).IRR, want...)
		})
	}
}

func TestAMissingDatasetIsNoDisagreement(t *testing.T) {
	got := report(t, newInspector(t, irrdata.Name), as1, onlyIRR)
	expectRoutes(t, got.IRR,
		"11.1.0.0/16 AS1 irr=[A B] []",
		"11.5.0.0/16 AS1 irr=[A] []",
		"11.6.0.0/16 AS1 irr=[A] []",
		"11.7.0.0/16 AS1 irr=[A] []",
	)
	missing := got.Coverage.Missing
	if !slices.Contains(missing, pfx2as.Name) || !slices.Contains(missing, rpkidata.Name) {
		t.Errorf("the missing datasets are %v", missing)
	}
}

func TestTheIRRIsMissingOnlyIfItIsAskedForByName(t *testing.T) {
	in := newInspector(t, pfx2as.Name)
	got := report(t, in, as1, inspect.Options{})
	if got.IRR != nil || slices.Contains(got.Coverage.Missing, irrdata.Name) {
		t.Errorf("got the section %+v, and %v missing", got.IRR, got.Coverage.Missing)
	}

	_, err := in.Inspect(t.Context(), []inspect.Subject{as1}, onlyIRR)
	if absent, ok := errors.AsType[*dataset.AbsentError](err); !ok || absent.Name != irrdata.Name {
		t.Errorf("got %v, want the irr dataset to be absent", err)
	}
}
