package listing_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"monocle/gen/api"
	"monocle/internal/lens/listing"
	"monocle/internal/rpc"
)

type row struct {
	asn  uint32
	size float64 // 0 is absent
	name string
}

var fields = listing.Fields[row]{
	"asn":  listing.ASN(func(r row) uint32 { return r.asn }),
	"size": listing.Number(func(r row) (float64, bool) { return r.size, r.size != 0 }),
	"name": listing.Text(func(r row) string { return r.name }),
}

func TestPagesAddUpToTheFilteredAndSortedList(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	conditions := []struct {
		api.Condition
		holds func(row) bool
	}{
		{api.Condition{Field: "name", Value: "EA"}, func(r row) bool { return r.name == "Éa" || r.name == "ea" }},
		{
			api.Condition{Field: "asn", Values: []any{"AS7", 3.0, "0.5"}},
			func(r row) bool { return r.asn == 3 || r.asn == 5 || r.asn == 7 },
		},
		{
			api.Condition{Field: "size", Range: &api.Range{From: 2.0, To: "3"}},
			func(r row) bool { return r.size == 2 || r.size == 3 },
		},
		{api.Condition{Field: "size", Range: &api.Range{To: 1.0}}, func(r row) bool { return r.size == 1 }},
		{api.Condition{Field: "Name", IsNull: new(false)}, func(r row) bool { return r.name != "" }},
		{api.Condition{Field: "size", IsNull: new(true)}, func(r row) bool { return r.size == 0 }},
	}
	for range 500 {
		rows := make([]row, random.IntN(40))
		for i := range rows {
			rows[i] = row{uint32(i), float64(random.IntN(5)), []string{"", "Éa", "ea", "b"}[random.IntN(4)]}
		}
		q := api.ListQuery{Limit: 1 + random.Int64N(9)}
		want := slices.Clone(rows)
		for range random.IntN(3) {
			c := conditions[random.IntN(len(conditions))]
			q.Where = append(q.Where, c.Condition)
			want = slices.DeleteFunc(want, func(r row) bool { return !c.holds(r) })
		}
		if mode := random.IntN(3); mode > 0 {
			q.Sort = []api.SortKey{{Field: "size", Descending: mode == 2}}
			order := [][]float64{1: {1, 2, 3, 4, 0}, 2: {4, 3, 2, 1, 0}}[mode]
			slices.SortStableFunc(want, func(a, b row) int {
				return slices.Index(order, a.size) - slices.Index(order, b.size)
			})
		}

		var got []row
		for more := true; more; more = q.Cursor != "" {
			part, page, err := listing.Page(t.Context(), rows, q, fields, 1)
			if err != nil || page.Total != int64(len(want)) || page.Count != int64(len(part)) || page.Count > q.Limit {
				t.Fatalf("%+v: got %+v, %v", q, page, err)
			}
			got = append(got, part...)
			q.Cursor = page.NextCursor
		}
		q.Offset = 3
		part, _, _ := listing.Page(t.Context(), rows, q, fields, 1)
		if !slices.Equal(got, want) || !slices.Equal(part, want[min(3, len(want)):min(3+int(q.Limit), len(want))]) {
			t.Fatalf("%+v:\n got %v\nwant %v", q, got, want)
		}
	}
}

func TestLimitIsClampedAndMistakesAreNamed(t *testing.T) {
	rows := make([]row, 10_001)
	_, page, _ := listing.Page(t.Context(), rows, api.ListQuery{Limit: 1 << 62}, fields, 1)
	if page.Count != 10_000 {
		t.Errorf("got %+v", page)
	}
	for says, c := range map[string]struct {
		api.ListQuery
		version int64
	}{
		"sort[0].field: expected one of asn, name, size": {api.ListQuery{Sort: []api.SortKey{{Field: "age"}}}, 1},
		"where[0]: expected exactly one":                 {api.ListQuery{Where: []api.Condition{{Field: "asn"}}}, 1},
		"where[0].value: expected an AS number": {
			ListQuery: api.ListQuery{Where: []api.Condition{{Field: "asn", Value: true}}},
			version:   1,
		},
		"last refresh": {api.ListQuery{Cursor: page.NextCursor}, 2},
		"this same query": {
			ListQuery: api.ListQuery{Cursor: page.NextCursor, Sort: []api.SortKey{{Field: "asn"}}},
			version:   1,
		},
		"cursor: expected": {api.ListQuery{Cursor: "x"}, 1},
		"no offset":        {api.ListQuery{Cursor: page.NextCursor, Offset: 1}, 1},
	} {
		_, _, err := listing.Page(t.Context(), rows, c.ListQuery, fields, c.version)
		e, ok := errors.AsType[*rpc.Error](err)
		if !ok || e.Code != rpc.InvalidParams || !strings.Contains(e.Message, says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
}
