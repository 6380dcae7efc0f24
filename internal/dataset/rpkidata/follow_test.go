package rpkidata_test

import (
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"monocle/internal/dataset"
	"monocle/internal/dataset/datasettest"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/rpki"
	"monocle/internal/rpki/rtr/rtrtest"
)

// VRPs, in order.
const (
	vrpA = "10.1.0.0/16 1"
	vrpB = "10.1.2.0/24 2"
	vrpC = "10.3.0.0/16 1"
	vrpD = "192.0.2.0/24 4"
	vrpE = "2001:db8::/32 5"
)

// A follower is a server's catalog, with the rpki dataset.
type follower struct {
	*dataset.Catalog
	t    *testing.T
	data *rpkidata.Data
}

func openRTR(t *testing.T, dir string, options rpkidata.RTROptions, from ...string) follower {
	d := dataset.Dataset{Kind: rpkidata.Kind{RTR: options}, From: from, TTL: time.Hour}
	d.Follow = rpkidata.Follower{RTR: options, Interval: 10 * time.Millisecond}.Follow
	c := datasettest.Open(t, dir, dataset.Options{Datasets: []dataset.Dataset{d}, LongLived: true})
	return follower{Catalog: c, t: t, data: rpkidata.New(c)}
}

func follow(t *testing.T, dir string, options rpkidata.RTROptions, from ...string) follower {
	f := openRTR(t, dir, options, from...)
	if err := f.Schedule(nil); err != nil {
		t.Fatal(err)
	}
	return f
}

func textsOf(vrps []rpki.VRP) (texts []string) {
	for _, v := range vrps {
		texts = append(texts, fmt.Sprint(v.Prefix, " ", v.ASN))
	}
	return texts
}

// await waits until the dataset holds just these VRPs, and checks that its other forms agree.
func (f follower) await(want ...string) {
	f.t.Helper()
	var stored []rpki.VRP
	var info dataset.Info
	rtrtest.Await(f.t, fmt.Sprint(want), func() bool {
		stored, info, _ = f.data.Select(f.t.Context(), rpkidata.Selection{})
		return slices.Equal(textsOf(stored), want)
	})
	byOrigin, _, err := f.data.Select(f.t.Context(), rpkidata.Selection{ASNs: []uint32{1, 2, 4, 5}})
	if err != nil || !slices.Equal(textsOf(byOrigin), want) || info.Count != int64(len(want)) {
		f.t.Errorf("by origin: %v, %v; the count is %d; want %v", byOrigin, err, info.Count, want)
	}
	rtrtest.Await(f.t, "the index", func() bool {
		index, _, err := f.data.Index(f.t.Context())
		return err == nil && !slices.ContainsFunc([]string{vrpA, vrpB, vrpC, vrpD, vrpE}, func(vrp string) bool {
			prefix, _, _ := strings.Cut(vrp, " ")
			covering := textsOf(index.Covering(netip.MustParsePrefix(prefix)))
			return slices.Contains(covering, vrp) != slices.Contains(want, vrp)
		})
	})
}

func (f follower) awaitInfo(what string, holds func(dataset.Info) bool) (info dataset.Info) {
	f.t.Helper()
	rtrtest.Await(f.t, what, func() bool {
		info, _ = f.Stored(f.t.Context(), rpkidata.Name)
		return holds(info)
	})
	return info
}

func (f follower) awaitError(says string) dataset.Info {
	f.t.Helper()
	return f.awaitInfo(says, func(info dataset.Info) bool { return strings.Contains(info.LastError, says) })
}

// wantEvents checks every event so far, with how many VRPs it names.
func (f follower) wantEvents(want ...string) {
	f.t.Helper()
	events, err := f.Journal.Read(f.t.Context(), rpkidata.Topic, 0)
	var got []string
	for _, e := range events {
		got = append(got, fmt.Sprint(e.Type, " ", strings.Count(string(e.Data), "prefix")))
	}
	if err != nil || !slices.Equal(got, want) {
		f.t.Errorf("the events are %q, %v; want %q", got, err, want)
	}
}

func TestChangesResetsAndNewSessionsAreDeltas(t *testing.T) {
	v := rtrtest.Start(t, vrpA, vrpB, vrpE)
	dir := t.TempDir()
	f := follow(t, dir, rpkidata.RTROptions{}, v.Location)
	f.await(vrpA, vrpB, vrpE)
	first := f.awaitInfo("a load", dataset.Info.Loaded)

	v.SetVRPs(vrpA, vrpC, vrpE)
	f.await(vrpA, vrpC, vrpE)
	v.Set(rtrtest.Data{VRPs: []string{vrpA, vrpC}, NoHistory: true})
	f.await(vrpA, vrpC)
	v.Set(rtrtest.Data{VRPs: []string{vrpA, vrpC, vrpD}, SessionID: 7})
	f.await(vrpA, vrpC, vrpD)
	changed := datasettest.Query(t, f.Catalog, func(view *dataset.View) ([]netip.Prefix, error) {
		prefixes, _, err := rpkidata.ChangedSince(t.Context(), view, first.Version)
		return prefixes, err
	})
	if len(changed) != 4 {
		t.Errorf("the deltas name %v", changed)
	}

	_ = f.Close()
	v.SetVRPs(vrpA, vrpC)
	f = follow(t, dir, rpkidata.RTROptions{}, v.Location)
	f.await(vrpA, vrpC)
	f.wantEvents("reload 0", "changes 2", "changes 1", "changes 1", "changes 1")
}

func TestAWithdrawalLeavesWhatOthersGive(t *testing.T) {
	slurm := datasettest.File(t, `{"slurmVersion":1,
		"validationOutputFilters":{"prefixFilters":[{"prefix":"2001:db8::/32"}]},
		"locallyAddedAssertions":{"prefixAssertions":[{"prefix":"10.1.2.0/24","asn":2}]}}`)
	one := rtrtest.Start(t, vrpA, vrpB, vrpC, vrpD)
	other := rtrtest.Start(t, vrpA)
	from := []string{one.Location, slurm, other.Location, datasettest.File(t, "AS1,10.3.0.0/16,16\n")}
	f := follow(t, t.TempDir(), rpkidata.RTROptions{}, from...)
	f.await(vrpA, vrpB, vrpC, vrpD)

	one.SetVRPs(vrpE)
	f.await(vrpA, vrpB, vrpC)
	other.SetVRPs(vrpD)
	f.await(vrpB, vrpC, vrpD)

	// After a refresh by hand, the follower goes by the new SLURM file.
	if err := os.WriteFile(slurm, []byte(`{"slurmVersion":1}`), 0o600); err != nil {
		t.Fatal(err)
	}
	datasettest.Load(t, f.Catalog, rpkidata.Name)
	f.await(vrpC, vrpD, vrpE)
	other.SetVRPs(vrpA, vrpE)
	f.await(vrpA, vrpC, vrpE)
}

func TestARefreshFromAFileSaysThatTheFollowerWillUndoIt(t *testing.T) {
	f := follow(t, t.TempDir(), rpkidata.RTROptions{}, rtrtest.Start(t, vrpA).Location)
	f.await(vrpA)
	request := dataset.Request{Name: rpkidata.Name, From: []string{datasettest.File(t, "AS1,10.3.0.0/16,16\n")}}
	outcomes, err := f.Refresh(request).Wait(t.Context(), func(dataset.Progress) {})
	if err != nil || !strings.Contains(strings.Join(outcomes[0].Warnings, " "), "will replace this data") {
		t.Errorf("got %+v, %v", outcomes, err)
	}
	f.await(vrpA)
}

func TestGoodDataOutlivesEmptyAnswersAndGoesStale(t *testing.T) {
	v := rtrtest.Start(t, vrpA)
	f := follow(t, t.TempDir(), rpkidata.RTROptions{}, v.Location)
	f.await(vrpA)
	v.SetVRPs()
	f.awaitError("has no ROAs")
	f.await(vrpA)

	// A quiet validator is asked again before its data expires.
	v.Set(rtrtest.Data{VRPs: []string{vrpB}, Expire: 1})
	f.await(vrpB)
	first := f.awaitInfo("no error", func(info dataset.Info) bool { return info.LastError == "" })
	later := f.awaitInfo("a poll", func(info dataset.Info) bool { return info.StaleAt().After(first.StaleAt()) })
	if later.Version != first.Version {
		t.Error("a poll that found nothing changed the version")
	}

	v.Set(rtrtest.Data{NoData: true})
	f.awaitError("no data yet")
	if info := f.awaitInfo("staleness", dataset.Info.Stale); !info.Origins[0].Contact.Expired() {
		t.Errorf("the origin is %+v", info.Origins[0].Contact)
	}
	f.await(vrpB)
	v.SetVRPs(vrpC)
	f.awaitInfo("freshness", func(info dataset.Info) bool { return !info.Stale() && info.LastError == "" })
	f.await(vrpC)
}

func TestAnExpiredValidatorIsDroppedWhileAnotherAnswers(t *testing.T) {
	one := rtrtest.Start(t)
	one.Set(rtrtest.Data{VRPs: []string{vrpA, vrpB}, Expire: 1})
	f := follow(t, t.TempDir(), rpkidata.RTROptions{}, one.Location, rtrtest.Start(t, vrpA).Location)
	f.await(vrpA, vrpB)
	one.Set(rtrtest.Data{NoData: true})
	f.await(vrpA)
	if f.awaitError(one.Location).Stale() {
		t.Error("the data is stale")
	}
}

func TestAnotherServerTakesOver(t *testing.T) {
	v := rtrtest.Start(t, vrpA)
	dir := t.TempDir()
	first := follow(t, dir, rpkidata.RTROptions{}, v.Location)
	first.await(vrpA)
	second := follow(t, dir, rpkidata.RTROptions{}, v.Location)
	second.await(vrpA)
	v.SetVRPs(vrpB)
	second.await(vrpB)
	if clients, _ := v.Counts(); clients != 1 {
		t.Errorf("the validator has %d clients", clients)
	}
	_ = first.Close()
	v.SetVRPs(vrpC)
	second.await(vrpC)
}

func TestAnEndpointFallsBack(t *testing.T) {
	v := rtrtest.Start(t, vrpA)
	export := datasettest.File(t, `{"roas":[{"prefix":"192.0.2.0/24","maxLength":24,"asn":4}],
		"aspas":[{"customer_asid":4,"providers":[5]}]}`)
	options := rpkidata.RTROptions{Endpoint: v.Location}
	f := openRTR(t, t.TempDir(), options, export)
	refresh := func(wantWarning string) {
		t.Helper()
		outcomes, err := f.Refresh(dataset.Request{Name: rpkidata.Name}).Wait(t.Context(), func(dataset.Progress) {})
		if err != nil {
			t.Fatal(err)
		}
		warnings := strings.Join(outcomes[0].Warnings, "")
		isWarned := strings.Contains(warnings, wantWarning) && (warnings == "") == (wantWarning == "")
		if !isWarned || outcomes[0].Facts[rpkidata.FactASPAs] != 1 {
			t.Errorf("got %+v", outcomes[0])
		}
	}
	refresh("")
	f.await(vrpA)
	v.Set(rtrtest.Data{NoData: true})
	refresh("no data yet")
	f.await(vrpD)

	strict := openRTR(t, t.TempDir(), rpkidata.RTROptions{Endpoint: v.Location, NoFallback: true}, export)
	if _, err := datasettest.Refresh(t, strict.Catalog, rpkidata.Name); err == nil {
		t.Error("it fell back")
	}

	server := follow(t, t.TempDir(), options, export)
	server.await(vrpD)
	v.SetVRPs(vrpB)
	server.await(vrpB)

	if err := os.Remove(export); err != nil {
		t.Fatal(err)
	}
	refresh("stored ASPAs are kept")
	f.await(vrpB)
}

func TestALargeChangeIsLoadedWhole(t *testing.T) {
	v := rtrtest.Start(t, vrpA)
	f := follow(t, t.TempDir(), rpkidata.RTROptions{}, v.Location)
	f.await(vrpA)
	var many []string
	for i := range 10_001 {
		many = append(many, fmt.Sprintf("172.16.%d.%d/32 9", i/256, i%256))
	}
	v.SetVRPs(many...)
	f.awaitInfo("the load", func(info dataset.Info) bool { return info.Count == 10_001 })
	v.SetVRPs(vrpB)
	f.await(vrpB)
}

func TestAChangedASPAIsADelta(t *testing.T) {
	export := func(aspas string) string {
		return `{"roas":[{"prefix":"10.1.0.0/16","maxLength":16,"asn":1}],
			"provider_authorizations":{"ipv4":[` + aspas + `]}}`
	}
	v := rtrtest.StartStayRTR(t, export(`{"customer_asid":1,"providers":[2]},{"customer_asid":5,"providers":[2]}`))
	f := follow(t, t.TempDir(), rpkidata.RTROptions{}, v.Location)
	f.await(vrpA)
	v.Set(export(`{"customer_asid":1,"providers":[3,4]}`))
	f.awaitInfo("one ASPA", func(info dataset.Info) bool { return info.Facts[rpkidata.FactASPAs] == 1 })
	if aspas, _, err := f.data.ASPAs(t.Context()); fmt.Sprint(aspas) != "[{1 [3 4]}]" {
		t.Errorf("got %v, %v", aspas, err)
	}
	f.wantEvents("reload 0", "changes 0")
}
