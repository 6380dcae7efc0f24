package rpkidata_test

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/dataset/datasettest"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/rpki"
	"monocle/internal/rpki/rpkitest"
)

func loadVRPs(t *testing.T, vrps []rpki.VRP) *dataset.Catalog {
	t.Helper()
	var csv strings.Builder
	for _, v := range slices.Backward(vrps) {
		fmt.Fprintf(&csv, "AS%d,%s,%d,%s\n", v.ASN, v.Prefix, v.MaxLength, v.TA)
	}
	catalog := datasettest.Catalog(t, rpkidata.Kind{})
	datasettest.Load(t, catalog, rpkidata.Name, datasettest.File(t, csv.String()))
	return catalog
}

func selected(t *testing.T, catalog *dataset.Catalog, s rpkidata.Selection) []rpki.VRP {
	t.Helper()
	return datasettest.Query(t, catalog, func(view *dataset.View) ([]rpki.VRP, error) {
		return rpkidata.Select(t.Context(), view, s)
	})
}

// checker returns a check of one route through SQL and through the whole index.
func checker(t *testing.T, catalog *dataset.Catalog, vrps []rpki.VRP) func(netip.Prefix, uint32) rpki.Verdict {
	t.Helper()
	whole, _, err := rpkidata.New(catalog).Index(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	cold := rpkidata.New(catalog)
	return func(prefix netip.Prefix, origin uint32) rpki.Verdict {
		partial, _, err := cold.IndexFor(t.Context(), prefix)
		if err != nil {
			t.Fatal(err)
		}
		want, covering := rpkitest.Reference(vrps, prefix, origin)
		for name, index := range map[string]*rpki.Index{"SQL": partial, "whole": whole} {
			got := index.Validate(prefix, origin)
			if got != want || !slices.Equal(index.Covering(prefix), covering) {
				t.Fatalf("%s, %s from AS%d: got %d by %v, want %d by %v",
					name, prefix, origin, got, index.Covering(prefix), want, covering)
			}
		}
		return want
	}
}

func TestStoredVRPsValidateAsTheRFCSays(t *testing.T) {
	for seed := range uint64(4) {
		random := rpkitest.NewRandom(seed)
		vrps := random.VRPs(5 << (2 * seed))
		check := checker(t, loadVRPs(t, vrps), vrps)
		for range 100 {
			check(random.Prefix(), random.ASN())
		}
	}
}

// selects is the slow, obvious test of whether a Selection chooses a VRP.
func selects(s rpkidata.Selection, v rpki.VRP) bool {
	if s.ASNs != nil && !slices.Contains(s.ASNs, v.ASN) {
		return false
	}
	return s.Prefixes == nil || slices.ContainsFunc(s.Prefixes, func(p netip.Prefix) bool {
		covers := p.Overlaps(v.Prefix) && v.Prefix.Bits() < p.Bits()
		inside := p.Overlaps(v.Prefix) && v.Prefix.Bits() > p.Bits()
		return p == v.Prefix || (s.Super && covers) || (s.Sub && inside)
	})
}

func TestSelectAgreesWithALinearSearch(t *testing.T) {
	random := rpkitest.NewRandom(7)
	vrps := random.VRPs(500)
	catalog := loadVRPs(t, vrps)
	data := rpkidata.New(catalog)
	for range 400 {
		s := rpkidata.Selection{Super: random.IntN(2) == 0, Sub: random.IntN(2) == 0}
		for range random.IntN(3) {
			s.Prefixes = append(s.Prefixes, random.Prefix())
		}
		if random.IntN(3) == 0 {
			s.Prefixes = append(s.Prefixes, netip.PrefixFrom(random.Prefix().Addr(), random.IntN(8)).Masked())
		}
		for range random.IntN(2) * random.IntN(4) {
			s.ASNs = append(s.ASNs, random.ASN())
		}
		want := slices.DeleteFunc(slices.Clone(vrps), func(v rpki.VRP) bool { return !selects(s, v) })
		if got := selected(t, catalog, s); !slices.Equal(got, want) {
			t.Fatalf("%+v: got %v\nwant %v", s, got, want)
		}
		if got, _, err := data.Select(t.Context(), s); err != nil || !slices.Equal(got, want) {
			t.Fatalf("%+v with the shared list: got %v, %v\nwant %v", s, got, err, want)
		}
	}
}

func TestTheSharedListFollowsARefresh(t *testing.T) {
	catalog := loadVRPs(t, rpkitest.NewRandom(1).VRPs(10))
	data := rpkidata.New(catalog)
	for range 2 {
		vrps, info, err := data.Select(t.Context(), rpkidata.Selection{})
		if err != nil || int64(len(vrps)) != info.Count {
			t.Fatalf("got %d of %d VRPs, %v", len(vrps), info.Count, err)
		}
		datasettest.Load(t, catalog, rpkidata.Name, datasettest.File(t, "AS1,192.0.2.0/24,24\n"))
	}
}

func TestAnIndexForNoPrefixesOrVeryMany(t *testing.T) {
	vrps := rpkitest.NewRandom(3).VRPs(100)
	data := rpkidata.New(loadVRPs(t, vrps))
	if _, _, err := data.IndexFor(t.Context()); err != nil {
		t.Fatal(err)
	}
	var prefixes []netip.Prefix
	for i := range 6000 {
		prefixes = append(prefixes, netip.PrefixFrom(netip.AddrFrom4([4]byte{byte(i), byte(i >> 8)}), 24))
	}
	index, _, err := data.IndexFor(t.Context(), prefixes...)
	if err != nil {
		t.Fatal(err)
	}
	for _, prefix := range prefixes {
		if _, want := rpkitest.Reference(vrps, prefix, 1); !slices.Equal(index.Covering(prefix), want) {
			t.Fatalf("%s is covered by %v, want %v", prefix, index.Covering(prefix), want)
		}
	}
}

func TestOtherDataIsRefusedAndChangesNothing(t *testing.T) {
	vrps := rpkitest.NewRandom(1).VRPs(10)
	catalog := loadVRPs(t, vrps)
	for content, want := range map[string]string{
		`[{"prefix":"192.0.2.0/24","asn":64496,"count":24}]`: "maxLength",
		`{"asn":64496,"name":"EXAMPLE"}`:                     "neither an RPKI export",
		"192.0.2.0\t24\t64496\n":                             "an RPKI export is JSON, or CSV",
		"64496|64497|-1\n":                                   "an RPKI export is JSON, or CSV",
		`{"roas":[]}`:                                        "no rows",
		`{"roas":[{"asn":1,`:                                 "cut short",
		`{"slurmVersion":1}`:                                 "export too",
	} {
		datasettest.WantRefused(t, catalog, rpkidata.Name, content, want)
	}
	if got := selected(t, catalog, rpkidata.Selection{}); !slices.Equal(got, vrps) {
		t.Errorf("the data became %v", got)
	}
}

func TestARefreshRepairsMalformedVRPs(t *testing.T) {
	for name, blob := range map[string]string{
		"cut short":         "x'04c0'",
		"a /99 IPv4 prefix": "x'04c000020063180000000100'",
	} {
		catalog := loadVRPs(t, rpkitest.NewRandom(1).VRPs(10))
		err := catalog.DB.Update(t.Context(), func(ctx context.Context, tx bun.Tx) error {
			_, err := tx.ExecContext(ctx, "UPDATE rpki_blocks SET vrps = "+blob)
			return err
		})
		if err != nil {
			t.Fatal(err)
		}

		export := datasettest.File(t, "AS1,192.0.2.0/24,24\n")
		if _, err := datasettest.Refresh(t, catalog, rpkidata.Name, export); err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if got := selected(t, catalog, rpkidata.Selection{}); len(got) != 1 {
			t.Errorf("%s: the data became %v", name, got)
		}
	}
}
