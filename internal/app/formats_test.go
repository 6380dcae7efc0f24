package app_test

import (
	"compress/gzip"
	"database/sql"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"monocle/internal/app/apptest"
	"monocle/internal/store"
)

// stored lists calls that read back what the fixtures hold, all of it the demo's data.
// The field since is the first format whose fixture has it.
var stored = []struct {
	since                int
	method, params, want string
}{
	{
		since:  2,
		method: "rpki.validate",
		params: `{"prefix":"198.51.100.0/24","asn":64500}`,
		want:   `"max_length":24,"origin_asn":64500,"ta":"synthetic"`,
	},
	{since: 2, method: "rpki.roas", params: `{"asn":64500}`, want: `"prefix":"198.51.100.0/24"`},
	{since: 2, method: "rpki.aspas", params: `{}`, want: `"customer_asn":64500,"provider_asns":[64498,64499]`},
	{since: 3, method: "pfx2as.lookup", params: `{"prefix":"198.51.100.7"}`, want: `"asns":[64500]`},
	{since: 4, method: "as2rel.search", params: `{"asns":[64500]}`, want: `"connected_pct":66.7`},
	{since: 5, method: "as2org.search", params: `{"query":"bank"}`, want: `"org_name":"Example Bank (synthetic)"`},
	{
		since:  8,
		method: "watch.list",
		params: `{}`,
		want:   `"name":"Example block","status":"active","prefixes":["198.51.100.0/24"],"origin_asns":[64500]`,
	},
	{
		since:  8,
		method: "incident.list",
		params: `{}`,
		want:   `"reasons":["unexpected_origin","unexpected_more_specific","rpki_invalid"]`,
	},
	{since: 9, method: "irr.lookup", params: `{"prefix":"198.51.100.0/24"}`, want: `AS64500`},
	{since: 12, method: "watch.list", params: `{}`, want: `"upstream_asns":[64498,64499]`},
	{since: 12, method: "watch.list", params: `{}`, want: `"description":"A customer"`},
	{since: 12, method: "incident.list", params: `{}`, want: `"acknowledged":"`},
	{since: 13, method: "rpki.roas", params: `{"date":"2024-01-01"}`, want: `"prefix":"203.0.113.0/24"`},
}

const fixtureToken = "mnc_JED4I7N5VY2Z4EQD4Z65WFFYBU"

// A new migration needs a new fixture; docs/development/architecture.md says how to make one.
func TestEveryFormatOfTheDatabaseOpensWhole(t *testing.T) {
	migrations, _ := filepath.Glob("../store/migrations/*.sql")
	if len(migrations) == 0 {
		t.Fatal("found no migrations")
	}
	var schemas []string
	for format := 1; format <= len(migrations); format++ {
		dir := unpack(t, format)
		path := filepath.Join(dir, store.FileName)
		if got := query(t, path, "PRAGMA user_version"); got[0] != fmt.Sprint(format) {
			t.Fatalf("the fixture of format %d has format %s", format, got)
		}
		before := rowCounts(t, path)
		checkFixture(t, format, dir)
		after := rowCounts(t, path)
		for table, n := range before {
			if after[table] != n {
				t.Errorf("format %d: %s had %s rows and has %q", format, table, n, after[table])
			}
		}
		// If they differ, a migration was edited after a fixture was made.
		statements := query(t, path, "SELECT sql FROM sqlite_schema WHERE sql NOT NULL ORDER BY name")
		schemas = append(schemas, strings.Join(statements, "\n"))
		if schemas[format-1] != schemas[0] {
			t.Errorf("format %d migrates to another schema than format 1", format)
		}
	}
}

func checkFixture(t *testing.T, format int, dir string) {
	settings := apptest.Settings{"data_dir": dir, "journal.max_age": "876000h"}
	header := http.Header{}
	if format >= 7 {
		settings["auth.required"] = "true"
		header.Set("Authorization", "Bearer "+fixtureToken)
	}
	s := apptest.Start(t, settings)
	defer s.Stop()
	expect := func(verb, path, body, want string) string {
		t.Helper()
		header.Set("Content-Type", "application/json")
		reply := s.Request(verb, path, body, header)
		defer reply.Body.Close()
		got, _ := io.ReadAll(reply.Body)
		if !strings.Contains(string(got), want) {
			t.Errorf("format %d: %s: got %s, want %s", format, path, got, want)
		}
		return string(got)
	}
	for _, c := range stored {
		if format >= c.since {
			expect("POST", "/api/"+c.method, c.params, c.want)
		}
	}
	replay := func(bus, queue, want string) {
		request := fmt.Sprintf(`{"queue":{%q:{"seq":0,"keep":false}}}`, queue)
		opened := expect("POST", "/hmb/"+bus+"/open", request, `"sid"`)
		sid := apptest.Decode[struct{ SID string }](t, []byte(opened)).SID
		expect("GET", "/hmb/"+bus+"/recv/"+sid, "", want)
	}
	if format < 9 {
		expect("POST", "/api/database.status", `{}`, "the source was down")
	}
	if format >= 6 {
		replay("monocle", "database.status", `"source":"pfx2as"`)
	}
	if format >= 10 {
		replay("lab", "OPS", `"text":"hello"`)
	}
}

func unpack(t *testing.T, format int) (dir string) {
	packed, err := os.Open(fmt.Sprintf("testdata/format-%04d.db.gz", format))
	if err != nil {
		t.Fatal(err)
	}
	defer packed.Close()
	in, err := gzip.NewReader(packed)
	if err != nil {
		t.Fatal(err)
	}
	data, _ := io.ReadAll(in)
	dir = t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, store.FileName), data, 0o600); err != nil {
		t.Fatal(err)
	}
	return dir
}

func rowCounts(t *testing.T, path string) map[string]string {
	counts := map[string]string{}
	for _, table := range query(t, path, "SELECT name FROM sqlite_schema WHERE type = 'table'") {
		counts[table] = query(t, path, "SELECT count(*) FROM "+table)[0]
	}
	return counts
}

func query(t *testing.T, path, text string) (column []string) {
	t.Helper()
	db, err := store.OpenFile(path, "")
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	rows, err := db.QueryContext(t.Context(), text)
	if err != nil {
		t.Fatal(err)
	}
	defer rows.Close()
	for rows.Next() {
		var value sql.NullString
		_ = rows.Scan(&value)
		column = append(column, value.String)
	}
	if err := rows.Err(); err != nil {
		t.Fatal(err)
	}
	return column
}
