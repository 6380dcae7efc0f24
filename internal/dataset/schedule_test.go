package dataset_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"monocle/internal/dataset"
)

func TestOneServerKeepsADatasetFreshAndAnotherTakesOver(t *testing.T) {
	dir := t.TempDir()
	schedule := func() (*dataset.Catalog, *atomic.Int64) {
		requests := new(atomic.Int64)
		source := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			requests.Add(1)
			fmt.Fprintln(w, 1)
		}))
		t.Cleanup(source.Close)
		c := open(t, dir, time.Millisecond, source.URL)
		if err := c.Schedule([]string{dataset.All}); err != nil {
			t.Fatal(err)
		}
		return c, requests
	}
	first, byFirst := schedule()
	eventually(t, "the first load", func() bool { return status(t, first).Count == 1 })
	before := byFirst.Load()
	_, bySecond := schedule()
	eventually(t, "the next refresh", func() bool { return byFirst.Load() > before })
	if n := bySecond.Load(); n != 0 {
		t.Errorf("the second server made %d requests too", n)
	}
	if err := first.Close(); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the takeover", func() bool { return bySecond.Load() > 0 })
}
