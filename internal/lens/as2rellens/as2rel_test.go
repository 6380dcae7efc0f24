package as2rellens_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/dataset/datasettest"
)

func dial(t *testing.T) *apptest.Conn {
	t.Helper()
	return apptest.Start(t, apptest.Settings{"server.mrt_dirs": filepath.Dir(t.TempDir())}).Dial()
}

func update(t *testing.T, c *apptest.Conn, content string) api.AS2RelUpdateResult {
	t.Helper()
	return apptest.Result[api.AS2RelUpdateResult](c.Call("as2rel.update", `{"url": %q}`, datasettest.File(t, content)))
}

func describe(r api.Relationship) string {
	line := fmt.Sprintln(r.ASN1, r.Relationship, r.ASN2, r.Connected, r.Peer, r.AS1Upstream, r.AS2Upstream)
	return strings.TrimSpace(line)
}

func search(c *apptest.Conn, params string) (links []string) {
	for _, r := range apptest.Result[api.AS2RelSearchResult](c.Call("as2rel.search", "%s", params)).Results {
		links = append(links, describe(r))
	}
	return links
}

// reference holds BGPKIT's rows as they are, by asn1, asn2 and rel.
type reference map[[3]int]int

const (
	ases     = 24
	maxPeers = 701
)

func (rows reference) upstream(a, b int) int { return rows[[3]int{a, b, 1}] + rows[[3]int{b, a, -1}] }

func (rows reference) search(a int, filter string) []string {
	type link struct {
		connected int
		text      string
	}
	share := func(n int) string { return fmt.Sprintf("%.1f%%", 100*float64(n)/maxPeers) }
	var links []link
	for b := 1; b <= ases; b++ {
		c := max(rows[[3]int{a, b, 0}], rows[[3]int{b, a, 0}]) // peers that saw the link
		u1 := rows.upstream(a, b)
		u2 := rows.upstream(b, a)
		providers := 0
		for x := 1; x <= ases; x++ {
			providers += min(1, rows.upstream(x, b))
		}
		keep := map[string]bool{
			`"show_name": true`:     c+u1+u2 > 0,
			`"is_upstream": true`:   u1 > 0 && u2 == 0,
			`"is_downstream": true`: u2 > 0 && u1 == 0,
			`"is_peer": true`:       c > 0 && u1+u2 == 0,
			`"single_homed": true`:  u1 > 0 && providers == 1,
			`"min_visibility": 50`:  2*c >= maxPeers,
		}
		peer := max(0, c-u1-u2)
		if strings.Contains(filter, "single_homed") {
			c = u1
		}
		if keep[filter] {
			relation := []string{"customer", "peer", "provider"}[1+cmp.Compare(u1, u2)]
			text := fmt.Sprintf("%d %s %d %s %s %s %s", a, relation, b, share(c), share(peer), share(u1), share(u2))
			links = append(links, link{connected: c, text: text})
		}
	}
	slices.SortStableFunc(links, func(x, y link) int { return y.connected - x.connected })
	var texts []string
	for _, l := range links {
		texts = append(texts, l.text)
	}
	return texts
}

func TestSearchAgreesWithThePlainArithmetic(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	rows := reference{{1, 2, 0}: maxPeers, {3, 4, 1}: 7, {4, 3, 1}: 7}
	for range 90 {
		a, b := 3+r.IntN(ases-2), 1+r.IntN(ases)
		for _, key := range [][3]int{{a, b, 0}, {b, a, 0}, {a, b, 0}, {a, b, 1}, {b, a, -1}, {b, a, 1}} {
			if a != b && r.IntN(4) == 0 {
				rows[key] = 1 + r.IntN(maxPeers)
			}
		}
	}
	var objects []string
	for key, peers := range rows {
		const object = `{"asn1":%d,"asn2":%d,"paths_count":9999,"peers_count":%d,"rel":%d}`
		objects = append(objects, fmt.Sprintf(object, key[0], key[1], peers, key[2]))
	}
	c := dial(t)
	update(t, c, "["+strings.Join(objects, ",")+"]")
	for _, filter := range []string{
		`"show_name": true`, `"is_upstream": true`, `"is_downstream": true`,
		`"is_peer": true`, `"single_homed": true`, `"min_visibility": 50`,
	} {
		found := 0
		for a := 1; a <= ases; a++ {
			got := search(c, fmt.Sprintf(`{"asns": %d, %s}`, a, filter))
			want := rows.search(a, filter)
			found += len(want)
			if !slices.Equal(got, want) {
				t.Errorf("AS%d, %s:\ngot  %q\nwant %q", a, filter, got, want)
			}
		}
		if found == 0 {
			t.Errorf("no link has %s", filter)
		}
	}
}

const caida = "1|2|-1\n1|3|-1\n4|3|-1\n1|4|0\n9|1|-1\n"

func TestSourceWithoutCounts(t *testing.T) {
	c := dial(t)
	c.Call("as2rel.search", `{"asns": 1}`).Fails(api.ErrorCodeNotInitialized)
	if r := update(t, c, caida); !r.Updated || r.Count != 5 {
		t.Errorf("%+v", r)
	}
	for params, want := range map[string]string{
		`{"asns": [1, "AS1"]}`:                     "1 provider 2; 1 provider 3; 1 peer 4; 1 customer 9",
		`{"asns": 1, "single_homed": true}`:        "1 provider 2",
		`{"asns": 1, "is_downstream": true}`:       "1 customer 9",
		`{"asns": [2, 1]}`:                         "2 customer 1",
		`{"asns": [4, 3, 1], "sort_by_asn": true}`: "1 provider 3; 1 peer 4; 3 customer 4",
		`{"asns": 77}`:                             "",
	} {
		if got := strings.Join(search(c, params), "; "); got != want {
			t.Errorf("%s: got %q, want %q", params, got, want)
		}
	}
	for params, field := range map[string]string{
		`{"asns": 1, "min_visibility": 1}`:                        "min_visibility",
		`{"asns": [1, 2], "single_homed": true}`:                  "single_homed",
		`{"asns": 1, "is_upstream": true, "is_downstream": true}`: "is_downstream",
	} {
		e := c.Call("as2rel.search", "%s", params).Fails(api.ErrorCodeInvalidParams)
		if !strings.HasPrefix(e.Message, field) {
			t.Errorf("%s: %s", params, e.Message)
		}
	}
}

func TestNamesComeFromASInfo(t *testing.T) {
	c := dial(t)
	update(t, c, caida)
	relationship := func(asn2 int) api.AS2RelRelationshipResult {
		reply := c.Call("as2rel.relationship", `{"asn1": 1, "asn2": %d}`, asn2)
		return apptest.Result[api.AS2RelRelationshipResult](reply)
	}
	if r := relationship(9); !r.Found || describe(*r.Relationship) != "1 customer 9" || r.Relationship.ASN2Name != nil {
		t.Errorf("%+v", r)
	}
	if r := relationship(8); r.Found || r.Relationship != nil {
		t.Errorf("%+v", r)
	}
	names := datasettest.File(t, "9 ALPHA, NL\n2 BETA, US\n")
	apptest.Result[api.DatabaseRefreshResult](c.Call("database.refresh", `{"source": "asinfo", "from": %q}`, names))
	if name := relationship(9).Relationship.ASN2Name; name == nil || *name != "ALPHA" {
		t.Errorf("name %v", name)
	}
	got := search(c, `{"asns": 1, "sort": [{"field": "asn2_name"}], "limit": 2}`)
	if !slices.Equal(got, []string{"1 customer 9", "1 provider 2"}) {
		t.Error(got)
	}
}
