package rpkidays_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/bgp"
	"monocle/internal/budget"
	"monocle/internal/dataset"
	"monocle/internal/dataset/datasettest"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/dataset/rpkidays"
	"monocle/internal/rpki"
)

type fixture struct {
	*rpkidays.Store
	t       *testing.T
	catalog *dataset.Catalog
}

func newFixture(t *testing.T) fixture {
	days := &rpkidays.Store{Archive: t.TempDir()}
	options := dataset.Options{Datasets: []dataset.Dataset{{Kind: rpkidata.Kind{}, Past: days}}}
	catalog := datasettest.Open(t, t.TempDir(), options)
	days.DB = catalog.DB
	return fixture{Store: days, t: t, catalog: catalog}
}

func (f fixture) load(days string, from ...string) (dataset.Outcome, error) {
	ticket := f.catalog.Refresh(dataset.Request{Name: rpkidata.Name, Days: days, From: from})
	outcomes, err := ticket.Wait(f.t.Context(), func(dataset.Progress) {})
	if len(outcomes) == 0 {
		return dataset.Outcome{}, err
	}
	return outcomes[0], err
}

func (f fixture) loadVRPs(day rpki.Day, vrps []rpki.VRP) dataset.Outcome {
	var text strings.Builder
	for _, v := range vrps {
		fmt.Fprintf(&text, "AS%d,%s,%d,%s\n", v.ASN, v.Prefix, v.MaxLength, v.TA)
	}
	outcome, err := f.load(day.String(), datasettest.File(f.t, text.String()))
	if err != nil {
		f.t.Error(err)
	}
	return outcome
}

func (f fixture) storedBytes() (size int) {
	f.t.Helper()
	err := f.DB.View(f.t.Context(), func(ctx context.Context, tx bun.Tx) error {
		return tx.QueryRowContext(ctx, "SELECT coalesce(sum(length(vrps)), 0) FROM rpki_months").Scan(&size)
	})
	if err != nil {
		f.t.Fatal(err)
	}
	return size
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func daysOf(text string) rpki.DayRange { return must(rpkidays.ParseRange(text, time.Now())) }

// someVRPs returns most of one set of n VRPs, in order. Some prefixes cover many others.
func someVRPs(random *rand.Rand, n int) []rpki.VRP {
	var payloads rpki.Payloads
	for i := range n {
		addr := netip.AddrFrom4([4]byte{10, byte(i >> 6), byte(i << 2)})
		prefix := netip.PrefixFrom(addr, []int{22, 22, 23, 24, 17, 22, 22}[i%7]).Masked()
		switch {
		case i == 0:
			prefix = netip.MustParsePrefix("10.0.0.0/8")
		case i%5 == 0:
			prefix = netip.MustParsePrefix(fmt.Sprintf("2001:db8:%x::/48", i))
		}
		v := rpki.VRP{Prefix: prefix, MaxLength: uint8(prefix.Bits() + i%2), ASN: uint32(i % 3), TA: "ARIN"}
		switch random.IntN(40) {
		case 0:
			continue
		case 1:
			v.TA = "APNIC"
		}
		payloads.VRPs = append(payloads.VRPs, v)
	}
	payloads.Normalize()
	return payloads.VRPs
}

func TestDaysLoadedAtOnceEachReadBackAsTheyWereGiven(t *testing.T) {
	f := newFixture(t)
	random := rand.New(rand.NewPCG(1, 2))
	days := daysOf("2024-01-29..2024-02-02")
	want := map[rpki.Day][]rpki.VRP{}
	var loads sync.WaitGroup
	for day := range days.All() {
		vrps := someVRPs(random, 8000) // enough for several chunks
		want[day] = vrps
		loads.Go(func() { f.loadVRPs(day, vrps) })
	}
	loads.Wait()
	want[days.First+1] = someVRPs(random, 4000)
	f.loadVRPs(days.First+1, want[days.First+1])

	timeline, _, err := f.Timeline(t.Context(), days)
	if err != nil {
		t.Fatal(err)
	}
	sent := new(rpki.Timeline)
	if err := sent.UnmarshalText(must(timeline.MarshalText())); err != nil {
		t.Fatal(err)
	}
	if timeline.Len() > 2*len(want[days.First]) {
		t.Errorf("five days take %d entries", timeline.Len())
	}
	validators := []rpki.Validator{timeline, sent, f.OnDemand(t.Context(), time.Time{}, time.Time{})}

	for day, vrps := range want {
		got, _, err := f.Select(t.Context(), day, rpkidata.Selection{})
		if err != nil || !slices.Equal(got, vrps) {
			t.Fatalf("%s: got %d VRPs and %v, want %d", day, len(got), err, len(vrps))
		}
		reference := rpki.NewIndex(vrps)
		for i, v := range want[days.First] {
			e := &bgp.Element{Type: bgp.Announce, Prefix: v.Prefix, Peer: bgp.Peer{ASN: 1}}
			e.Time = day.Start().UnixMicro() + int64(i%2)*(24*time.Hour.Microseconds()-1)
			for kind, validator := range validators {
				if state, _ := validator.StateOf(e); state != reference.Validate(v.Prefix, 1).State() {
					t.Fatalf("%s: validator %d finds %s %s", day, kind, v.Prefix, state)
				}
			}
			if i%1500 != 0 {
				continue
			}
			index, _, err := f.IndexFor(t.Context(), day, v.Prefix)
			if err != nil || !slices.Equal(index.Covering(v.Prefix), reference.Covering(v.Prefix)) {
				t.Fatalf("%s: the wrong VRPs cover %s: %v", day, v.Prefix, err)
			}
			inside := rpkidata.Selection{Prefixes: []netip.Prefix{v.Prefix}, Sub: true}
			got, _, _ := f.Select(t.Context(), day, inside)
			isOutside := func(w rpki.VRP) bool {
				return !w.Prefix.Overlaps(v.Prefix) || w.Prefix.Bits() < v.Prefix.Bits()
			}
			if !slices.Equal(got, slices.DeleteFunc(slices.Clone(vrps), isOutside)) {
				t.Fatalf("%s: the wrong VRPs are inside %s", day, v.Prefix)
			}
		}
	}
}

func TestDaysShareTheirVRPsAndADropFreesThem(t *testing.T) {
	f := newFixture(t)
	vrps := someVRPs(rand.New(rand.NewPCG(1, 2)), 1000)
	days := daysOf("2024-01-28..2024-01-31")
	f.loadVRPs(days.Last, vrps)
	one := f.storedBytes()
	for day := range days.All() {
		f.loadVRPs(day, vrps)
	}
	if four := f.storedBytes(); four > one*5/4 {
		t.Errorf("one day takes %d bytes, and four %d", one, four)
	}

	dropped, err := f.Drop(t.Context(), daysOf("2023-12..2024-01-30"))
	if err != nil || len(dropped) != 3 || f.storedBytes() != one {
		t.Errorf("dropped %v, leaving %d bytes of %d: %v", dropped, f.storedBytes(), one, err)
	}
	_, err = f.Require(t.Context(), days)
	if err == nil || !strings.Contains(err.Error(), "2024-01-28..2024-01-30 is not held") {
		t.Error(err)
	}
	must(f.Drop(t.Context(), days))
	if size := f.storedBytes(); size != 0 {
		t.Errorf("%d bytes are left", size)
	}
}

func TestAFileThatIsAbsentDiffersFromOneThatFails(t *testing.T) {
	f := newFixture(t)
	const csv = "URI,ASN,IP Prefix,Max Length,Not Before,Not After\nrsync://x/a.roa,AS%d,192.0.2.0/24,,,\n"
	const json = `{"roas":[{"asn":"AS9","prefix":"192.0.2.0/24","maxLength":24,"ta":"ripencc"}],
		"aspas":[{"customer":"AS9","providers":["AS10"]}]}`
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch path := r.URL.Path; {
		case strings.Contains(path, "/01/03/"), strings.HasPrefix(path, "/apnic.tal/2024/01/02/"):
			http.NotFound(w, r)
		case path == "/arin.tal/2024/01/04/output.json.xz":
			w.WriteHeader(http.StatusForbidden)
		case strings.HasPrefix(path, "/ripencc.tal/") && strings.HasSuffix(path, "/output.json.xz"):
			fmt.Fprint(w, json)
		case strings.HasSuffix(path, "/roas.csv.xz"):
			fmt.Fprintf(w, csv, 100*int(path[1])+int(path[2]))
		default:
			http.NotFound(w, r)
		}
	}))
	defer server.Close()
	f.Archive = server.URL + "/"

	outcome, err := f.load("2024-01-01..2024-01-05")
	said := fmt.Sprint(err, outcome.Notes, outcome.Warnings)
	for _, want := range []string{
		"2024-01-03 was not loaded: the archive at",
		"2024-01-04 was not loaded",
		"loaded 2024-01-01..2024-01-02, 2024-01-05",
		"2024-01-02: the trust anchor APNIC is missing",
		"from CSV, which has no ASPAs",
	} {
		if !strings.Contains(said, want) {
			t.Errorf("want %q in %s", want, said)
		}
	}
	infos := must(f.List(t.Context()))
	if len(infos) != 3 || infos[0].VRPs() != 5 || infos[0].ASPAs != 1 || infos[0].Doubts != nil {
		t.Fatalf("got %+v", infos)
	}

	// Only a day that is not whole is fetched again.
	outcome, err = f.load("2024-01-01..2024-01-02")
	if got := fmt.Sprint(outcome.Notes); err != nil || got != "[loaded 2024-01-02 already held 2024-01-01]" {
		t.Errorf("got %s and %v", got, err)
	}
	if status := must(f.catalog.Status(t.Context()))[0]; status.Loaded() || status.LastError != "" {
		t.Errorf("the current dataset is %+v", status)
	}
}

func TestAShortDayIsNamedOnceItsNeighbourIsLoaded(t *testing.T) {
	f := newFixture(t)
	random := rand.New(rand.NewPCG(1, 2))
	day := daysOf("2024-01-31").First
	f.loadVRPs(day, someVRPs(random, 50))
	isShort := func(warning string) bool { return strings.Contains(warning, "2024-01-31: ARIN has only") }
	if far := f.loadVRPs(day+8, someVRPs(random, 100)); slices.ContainsFunc(far.Warnings, isShort) {
		t.Errorf("a distant day counts: %q", far.Warnings)
	}
	near := f.loadVRPs(day+1, someVRPs(random, 100))
	answer := rpkidays.Warnings(must(f.Require(t.Context(), rpki.OneDay(day))), rpkidays.AboutROAs)
	if !slices.ContainsFunc(near.Warnings, isShort) || !slices.ContainsFunc(answer, isShort) {
		t.Errorf("the refresh says %q, and an answer %q", near.Warnings, answer)
	}
}

func TestABadFileLeavesTheDayAsItWas(t *testing.T) {
	f := newFixture(t)
	dir := t.TempDir()
	write := func(content string) {
		if err := os.WriteFile(filepath.Join(dir, "2024-01-01.json"), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write(`{"roas":[{"asn":1,"prefix":"192.0.2.0/24","maxLength":24}]}`)
	must(f.load("2024-01-01", filepath.Join(dir, "{date}.json")))
	for _, content := range []string{`{"roas":[]}`, `{"roas":[{"asn":2,"prefix":"10.0.0.0/8"},`, "<html>"} {
		write(content)
		_, err := f.load("2024-01-01", filepath.Join(dir, "{year}-{month}-{day}.json"))
		vrps, _, _ := f.Select(t.Context(), daysOf("2024-01-01").First, rpkidata.Selection{ASNs: []uint32{1}})
		if err == nil || len(vrps) != 1 {
			t.Errorf("%s: got %v, and now %v", content, err, vrps)
		}
	}
}

func TestIndexesDrawOnTheBudget(t *testing.T) {
	f := newFixture(t)
	days := daysOf("2024-01-01")
	f.loadVRPs(days.First, someVRPs(rand.New(rand.NewPCG(1, 2)), 25_000)) // A small hold is free.
	lease := budget.New(budget.Options{Memory: 10_000, Readers: 1, MaxWait: time.Second}).Lease(1, nil)
	defer lease.Close()
	ctx := budget.WithLease(t.Context(), lease)

	_, _, indexErr := f.Index(ctx, days.First, budget.NewHold(ctx))
	_, _, timelineErr := f.Timeline(ctx, days)
	if !budget.IsRefusal(indexErr) || !budget.IsRefusal(timelineErr) {
		t.Errorf("got %v and %v", indexErr, timelineErr)
	}
}

func TestSpellingsOfDays(t *testing.T) {
	now := time.Date(2024, 3, 10, 1, 0, 0, 0, time.UTC)
	for text, want := range map[string]string{
		"2024-02":                   "2024-02-01..2024-02-29",
		"2024-03":                   "2024-03-01..2024-03-10",
		"2023-12..2024-01-02":       "2023-12-01..2024-01-02",
		"yesterday":                 "2024-03-09",
		"2024-01-01T23:00:00-05:00": "2024-01-02",
		"2024-03-11":                "",
		"2024-04":                   "",
		"2024":                      "",
		"2024-02-30":                "",
		"2024-01-02..2024-01-01":    "",
		"2024-01-01..":              "",
	} {
		days, err := rpkidays.ParseRange(text, now)
		if (err != nil) != (want == "") || (err == nil && days.String() != want) {
			t.Errorf("%s: got %s and %v, want %q", text, days, err, want)
		}
	}
}
