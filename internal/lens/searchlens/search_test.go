package searchlens_test

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
)

const demoHour = `"start_ts":"2024-01-01T00:00:00Z","duration":"1h"`

func TestWindowsAreRequiredAndLimited(t *testing.T) {
	c := apptest.StartDemo(t, nil).Dial()
	for filters, field := range map[string]string{
		``:                        "filters.start_ts",
		`"start_ts":"2024-01-01"`: "filters.end_ts",
		`"start_ts":"2024-01-02","end_ts":"2024-01-01"`: "filters.end_ts",
		`"start_ts":"2024-01-01","duration":"32d"`:      "filters.end_ts",
	} {
		e := c.Call("search.start", `{"filters":{%s}}`, filters).Fails("INVALID_PARAMS")
		if e.Details.Field != field {
			t.Errorf("%s: %s", filters, e.Message)
		}
	}
}

func TestMaxResultsGivesTheFirstInTimeAcrossCollectors(t *testing.T) {
	c := apptest.StartDemo(t, nil).Dial()
	reply := c.Call("search.start", `{"filters":{%s},"batch_size":2}`, demoHour)
	all := reply.Elements()
	whole := c.Call("parse.start", `{"file_path":"synthetic-updates.mrt"}`).Elements()
	byTime := func(a, b api.Element) int { return int(a.Timestamp - b.Timestamp) }
	if len(all) != len(whole) || !slices.IsSortedFunc(all, byTime) {
		t.Fatalf("got %d of %d elements, or out of order", len(all), len(whole))
	}

	// A batch names a collector only if all its elements are from that collector.
	for i, data := range reply.Stream {
		pair := all[2*i : min(2*i+2, len(all))]
		want := ""
		if pair[0].Collector == pair[len(pair)-1].Collector {
			want = pair[0].Collector
		}
		if got := apptest.Decode[api.ElementBatch](t, data).Collector; got != want {
			t.Fatalf("batch %d is marked %q, want %q", i, got, want)
		}
	}

	lastJSON := reply.Progress[len(reply.Progress)-1]
	last := apptest.Decode[api.ArchiveProgress](t, lastJSON)
	finished := *last.FilesCompleted == 24 && *last.PercentComplete == 100
	if !finished || *last.TotalMessages != int64(len(all)) || last.ETASecs == nil {
		t.Errorf("the last progress was %s", lastJSON)
	}

	first := c.Call("search.start", `{"filters":{%s},"max_results":50}`, demoHour)
	r := apptest.Result[api.SearchResult](first)
	if !reflect.DeepEqual(first.Elements(), all[:50]) || !r.Truncated || r.FailedFiles != 0 {
		t.Errorf("the first 50 differ, or ended in %+v", r)
	}

	unordered := c.Call("search.start", `{"filters":{%s},"ordered":false}`, demoHour).Elements()
	if len(unordered) != len(all) {
		t.Errorf("unordered, got %d of %d", len(unordered), len(all))
	}
}

func TestNoFilesIsToldFromNoMatches(t *testing.T) {
	c := apptest.StartDemo(t, nil).Dial()
	search := func(params string, args ...any) api.SearchResult {
		return apptest.Result[api.SearchResult](c.Call("search.start", params, args...))
	}

	r := search(`{"filters":{%s,"origin_asn":1}}`, demoHour)
	if r.TotalFiles != 24 || r.SuccessfulFiles != 24 || len(r.Warnings) != 0 || !r.Complete {
		t.Errorf("with no matches: %+v", r)
	}

	r = search(`{"filters":{"start_ts":"2024-01-01T00:10:00Z","duration":60},"dump_type":"rib"}`)
	warnings := strings.Join(r.Warnings, "\n")
	explained := strings.Contains(warnings, "no files") && strings.Contains(warnings, "of 2024-01-01T00:00:00Z")
	if r.TotalFiles != 0 || !explained {
		t.Errorf("with no files: %+v", r)
	}
}

func TestDryRunListsAndReadsNothing(t *testing.T) {
	c := apptest.StartDemo(t, nil).Dial()
	reply := c.Call("search.start",
		`{"filters":{%s},"collector":"synthetic-b","dump_type":"rib-updates","dry_run":true}`, demoHour)
	r := apptest.Result[api.SearchResult](reply)

	var size int64
	for _, f := range r.Files {
		size += f.SizeBytes
	}
	if len(r.Files) != 13 || r.Files[0].DumpType != "rib" || size == 0 || size != r.TotalBytes {
		t.Errorf("the listing is wrong: %+v", r)
	}
	if len(reply.Stream) > 0 || r.SuccessfulFiles > 0 {
		t.Errorf("a dry run read files: %+v", r)
	}
}

func TestSummaryCountsWhatTheRowsWouldBe(t *testing.T) {
	c := apptest.StartDemo(t, nil).Dial()
	const filters = `{` + demoHour + `,"ip_version":4}`
	byPrefix := map[string]int64{}
	var total int64
	for _, e := range c.Call("search.start", `{"filters":%s}`, filters).Elements() {
		byPrefix[e.Prefix]++
		total++
	}

	reply := c.Call("search.start", `{"filters":%s,"summary":true,"bucket_secs":600}`, filters)
	r := apptest.Result[api.SearchResult](reply)
	s := r.Summary
	totalsAgree := r.TotalMessages == total && s.Announcements+s.Withdrawals == total
	if len(reply.Stream) > 0 || !totalsAgree || len(s.Prefixes) != len(byPrefix) || len(s.Timeline) != 7 {
		t.Fatalf("for %d elements, got %+v", total, s)
	}
	for _, p := range s.Prefixes {
		if p.Count != byPrefix[p.Prefix] {
			t.Errorf("got %+v, want %d", p, byPrefix[p.Prefix])
		}
	}
}
