package irrdata_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/uptrace/bun"

	"monocle/internal/dataset"
	"monocle/internal/dataset/datasettest"
	"monocle/internal/dataset/irrdata"
	"monocle/internal/dataset/rpkidata"
)

// manyRoutes is more than are changed in place.
const manyRoutes = 2600

func manyRoutesFrom(origin int, more ...string) string {
	var dump strings.Builder
	for i := range manyRoutes {
		dump.WriteString(route(fmt.Sprintf("10.%d.%d.0/24", i/256, i%256), origin, more...))
	}
	return dump.String()
}

func (f *fixture) wantCount(query string, want int) {
	f.t.Helper()
	var got int
	err := f.Catalog.DB.View(f.t.Context(), func(ctx context.Context, tx bun.Tx) error {
		return tx.QueryRowContext(ctx, "SELECT count(*) FROM "+query).Scan(&got)
	})
	if got != want || err != nil {
		f.t.Errorf("%s: got %d, %v; want %d", query, got, err, want)
	}
}

// wantEventCount reads the events since the last call, which must all be of one type.
func (f *fixture) wantEventCount(eventType string, want int) {
	f.t.Helper()
	start := f.lastEvent
	for {
		events, err := f.Catalog.Journal.Read(f.t.Context(), irrdata.Topic, f.lastEvent)
		if err != nil {
			f.t.Fatal(err)
		}
		if len(events) == 0 {
			break
		}
		for _, e := range events {
			f.lastEvent++
			if e.Seq != f.lastEvent || e.Type != eventType {
				f.t.Fatalf("event %d is number %d, of type %s", f.lastEvent, e.Seq, e.Type)
			}
		}
	}
	if got := int(f.lastEvent - start); got != want {
		f.t.Errorf("got %d events, want %d", got, want)
	}
}

func TestLargeChangesKeepOtherSourcesAndPublishEachEvent(t *testing.T) {
	f := newFixture(t)
	f.load("OTHER", route("192.0.2.0/24", 1, "member-of: RS-OTHER"))
	f.load("TEST", manyRoutesFrom(1, "member-of: RS-A"))
	f.wantEvents("full_reload OTHER", "full_reload TEST")

	f.load("TEST", manyRoutesFrom(1, "member-of: RS-B"))
	f.wantEventCount(irrdata.AddOrUpdate, manyRoutes)
	f.wantCount("irr_memberships WHERE name = 'RS-A'", 0)
	f.wantCount("irr_memberships WHERE name = 'RS-B'", manyRoutes)

	reload := dataset.Request{Part: "TEST", Reload: true, Force: true}
	f.wantRefresh("TEST: 1 objects loaded", reload, route("198.51.100.0/24", 2))
	f.wantEvents("full_reload TEST")
	f.wantVisible("192.0.2.0/24AS1", "198.51.100.0/24AS2")
	f.wantCount("irr_memberships", 1)
	f.wantCount("irr_memberships JOIN irr_objects ON id = object WHERE source = 'OTHER'", 1)
	f.wantCount("sqlite_schema WHERE name LIKE '%aside%'", 0)
}

func TestALargeRefilterCommitsWithTheVRPsOrNotAtAll(t *testing.T) {
	f := newFixture(t)
	f.Filter.RPKIAware = true
	f.load("TEST", manyRoutesFrom(1))
	failure := errors.New("the switch failed")
	f.Catalog.OnRefresh(rpkidata.Name, func(context.Context, bun.Tx) error { return failure })

	const vrps = "AS2,10.0.0.0/8,24\n"
	datasettest.WantRefused(t, f.Catalog, rpkidata.Name, vrps, failure.Error())
	f.wantEvents("full_reload TEST")
	f.wantCount("irr_objects WHERE hidden != ''", 0)

	failure = nil
	f.loadVRPs(vrps)
	f.wantEventCount(irrdata.Delete, manyRoutes)
	f.wantVisible()
	if hidden := f.status().Hidden; hidden != manyRoutes {
		t.Errorf("%d objects are hidden, want %d", hidden, manyRoutes)
	}
}
