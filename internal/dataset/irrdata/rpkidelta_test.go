package irrdata_test

import (
	"testing"
	"time"

	"monocle/internal/dataset"
	"monocle/internal/dataset/datasettest"
	"monocle/internal/dataset/irrdata"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/rpki/rtr/rtrtest"
)

func TestRoutesAreHiddenAsAValidatorChanges(t *testing.T) {
	const standing = "10.1.3.0/24 3"
	validator := rtrtest.Start(t, standing, "10.1.2.0/24 9")
	m := &irrdata.Mirror{TTL: time.Hour, TempDir: t.TempDir(), Filter: irrdata.Filter{RPKIAware: true}}
	follower := rpkidata.Follower{Interval: 10 * time.Millisecond, Prepare: m.FollowRPKIDelta}
	m.Catalog = datasettest.Open(t, t.TempDir(), dataset.Options{Datasets: []dataset.Dataset{
		{Kind: m, TTL: time.Hour},
		{Kind: rpkidata.Kind{}, TTL: time.Hour, From: []string{validator.Location}, Follow: follower.Follow},
	}})
	m.Catalog.BeforeSwitch(rpkidata.Name, m.FollowRPKI)
	f := &fixture{Mirror: m, t: t}
	f.load("TEST", route("10.1.1.0/24", 1), route("10.1.2.0/24", 2), route("10.1.3.0/24", 3))
	awaitVRPs := func(count int64) {
		rtrtest.Await(t, "the VRPs", func() bool {
			info, _ := m.Catalog.Stored(t.Context(), rpkidata.Name)
			return info.Count == count
		})
	}
	if err := m.Catalog.Schedule(nil); err != nil {
		t.Fatal(err)
	}
	awaitVRPs(2)
	f.wantEvents("full_reload TEST", "delete 10.1.2.0/24AS2 rpki_status 0")

	validator.SetVRPs(standing, "10.0.0.0/8 9", "10.1.0.0/16 9", "10.1.2.0/24 2")
	awaitVRPs(4)
	f.wantEvents("delete 10.1.1.0/24AS1 rpki_status 0", "add_or_update 10.1.2.0/24AS2 rpki_status 0")
	validator.SetVRPs(standing)
	awaitVRPs(1)
	f.wantEvents("add_or_update 10.1.1.0/24AS1 rpki_status 0")
}
