package cli_test

import (
	"encoding/binary"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"monocle/gen/api"
	"monocle/internal/history/archive/archivetest"
	"monocle/internal/history/cluster/clustertest"
	"monocle/internal/mrt/mrttest"
)

var midnight = time.Date(2024, 2, 1, 0, 0, 0, 0, time.UTC)

func recordAt(at time.Time, record []byte) []byte {
	binary.BigEndian.PutUint32(record, uint32(at.Unix()))
	return record
}

// daysShell holds two days. At the midnight between them, the ROA of 192.0.2.0/24 moves
// from AS64500 to AS64501, and that of 198.51.100.0/24 goes. Today's data has neither.
func daysShell(t *testing.T) *shell {
	t.Helper()
	s := newShell(t)
	s.ok("database", "refresh", "rpki", "--from", s.write("today.csv", "AS1,10.0.0.0/8,8,arin\n"))
	s.write("2024-01-31.vrps", `{"aspas":[{"customer_asid":64500,"providers":[64499]}],"roas":[
		{"asn":64500,"prefix":"192.0.2.0/24","maxLength":24,"ta":"arin"},
		{"asn":64500,"prefix":"198.51.100.0/24","maxLength":24,"ta":"arin"}]}`)
	s.write("2024-02-01.vrps", "AS64501,192.0.2.0/24,24,arin\n")
	files := filepath.Join(s.home, "{date}.vrps")
	s.ok("database", "refresh", "rpki", "--date", "2024-01-31..2024-02-01", "--from", files)
	return s
}

// filesAroundMidnight returns a dump and updates in which AS64500 announces 192.0.2.0/24 at some times.
func filesAroundMidnight(announcements ...time.Duration) []archivetest.File {
	route := mrttest.Route(64499, 64500)
	prefix := mrttest.NLRI("192.0.2.0/24")
	start := midnight.Add(-5 * time.Minute)
	dump := slices.Concat(
		recordAt(start, mrttest.PeerTable("192.0.2.77")),
		recordAt(start, mrttest.RIB(2, 0, prefix, mrttest.Entry(0, route))),
	)
	files := []archivetest.File{{Collector: "rrc00", RIB: true, Start: start, Data: dump}}
	for _, start := range []time.Time{start, midnight} {
		file := archivetest.File{Collector: "rrc00", Start: start}
		file.Data = recordAt(start, mrttest.Update(mrttest.NLRI("203.0.113.0/24"), nil, nil))
		for _, offset := range announcements {
			if at := midnight.Add(offset); at.Truncate(5 * time.Minute).Equal(start) {
				file.Data = append(file.Data, recordAt(at, mrttest.Update(nil, route, prefix))...)
			}
		}
		files = append(files, file)
	}
	return files
}

func TestLookupsOfAPastDay(t *testing.T) {
	s := daysShell(t)
	routes := s.write("routes", "192.0.2.0/24 64500\n")
	const refresh = "monocle database refresh rpki --date 2024-01-30"
	for _, c := range []struct {
		command, stdout, stderr string
		status                  int
	}{
		{command: "rpki validate 192.0.2.0/24 64500", stdout: "notfound"},
		{command: "rpki validate 192.0.2.0/24 64500 --date 2024-01-31", stdout: " valid", stderr: "are missing"},
		{command: "rpki validate -f " + routes + " --date 2024-02-01", stdout: "wrong_origin", stderr: "are missing"},
		{command: "rpki roas 64501 --date 2024-02-01", stdout: "192.0.2.0/24", stderr: "are missing"},
		{command: "rpki aspas --date 2024-01-31", stdout: "64499"},
		{command: "rpki aspas --date 2024-02-01", stderr: "CSV, which has no ASPAs"},
		{command: "rpki verify-path 64511 64500 --date 2024-01-31", stdout: "invalid"},
		{command: "rpki validate 192.0.2.0/24 64500 --date 2024-01-30", stderr: refresh, status: 1},
		{command: "rpki roas --date 2024-01-30", stderr: refresh, status: 2},
		{command: "rpki roas --date 2024-01", stderr: "one day", status: 2},
		{command: "rpki roas -r --date 2024-01-30", stderr: "has no files", status: 1},
		{command: "database refresh rpki --date 2024-01 --from " + routes, stderr: "{date}", status: 2},
		{command: "database refresh asinfo --date 2024-01-01", stderr: "the only dataset", status: 2},
		{command: "live --rpki-date own", stderr: "current RPKI", status: 2},
		{command: "database status", stderr: "2 from 2024-01-31 to 2024-02-01"},
		{command: "database status --days --format csv", stdout: "\n2024-01-31,2,1,"},
		{command: "database drop rpki --date 2024-01", stdout: "2024-01-31"},
		{command: "rpki aspas --date 2024-01-31", stderr: "a day that is held", status: 2},
		{command: "rpki roas", stdout: "10.0.0.0/8"},
	} {
		o := s.run(strings.Fields(c.command)...)
		if o.status != c.status || !strings.Contains(o.stdout, c.stdout) || !strings.Contains(o.stderr, c.stderr) {
			t.Errorf("%s: got %+v", c.command, o)
		}
	}
}

func TestRoutesAreJudgedByTheirOwnDay(t *testing.T) {
	s := daysShell(t)
	files := filesAroundMidnight(-time.Second, 0, time.Second)
	dir := archivetest.Mirror(t, files...)
	url := clustertest.Start(t, 0).ClientURL()
	startWorker(t, "--nats", url, "--archive", dir)
	parse := "parse " + s.write("updates", string(files[1].Data)+string(files[2].Data))
	search := "search -t 2024-01-31T23:55 -d 9m --archive " + dir

	check := func(command, want string) {
		t.Helper()
		o := s.run(strings.Fields(command + " -m a -f rpki")...)
		if got := oneLine(o.stdout); got != want || o.status != 0 || !strings.Contains(o.stderr, "are missing") {
			t.Errorf("%s: got %+v, want %s", command, o, want)
		}
	}
	// The second search reads the cache.
	for _, command := range []string{parse, search, search, search + " --nats " + url} {
		check(command+" --rpki-date own", "valid invalid invalid")
		check(command+" --rpki-date own --rpki invalid", "invalid invalid")
		check(command+" --rpki-date 2024-01-31", "valid valid valid")
	}
	// The dump is from the first day, but a table goes by its own moment.
	for at, want := range map[string]string{"2024-01-31T23:57": "valid", "2024-02-01T00:03": "invalid"} {
		o := s.run("rib", at, "--archive", dir, "--rpki-date", "own", "-f", "rpki")
		states := slices.Compact(strings.Fields(o.stdout))
		if !slices.Equal(states, []string{want}) || !strings.Contains(o.stderr, "are missing") {
			t.Errorf("the table at %s: got %+v", at, o)
		}
	}
	if got := s.ok(strings.Fields(parse + " --rpki-date own")...); !strings.Contains(got, "|invalid\n") {
		t.Errorf("the field is not implied: %s", got)
	}

	s.ok("database", "drop", "rpki", "--date", "2024-02-01")
	check(parse+" --rpki-date own --rpki valid -T 2024-01-31T23:59:59", "valid")
	for _, command := range []string{parse, parse + " --order-by prefix", parse + " --rpki invalid", search} {
		o := s.run(strings.Fields(command + " --rpki-date own")...)
		if o.status != 1 || o.stdout != "" || !strings.Contains(o.stderr, "refresh rpki --date 2024-02-01") {
			t.Errorf("%s: without the day, got %+v", command, o)
		}
	}
	o := s.run("search", "-t", "2024-01-31T23:55", "-d", "5m", "--archive", dir, "--rpki-date", "own")
	if o.status != 0 || !strings.Contains(o.stderr, "were judged by the day before") {
		t.Errorf("up to midnight, got %+v", o)
	}
}

func TestAReplayTakesUpEachDaysROAsAtMidnight(t *testing.T) {
	s := daysShell(t)
	dir := archivetest.Mirror(t, filesAroundMidnight()...) // The route is only in the dump.
	const command = "watch replay -t 2024-01-31T23:55 -d 9m -p 192.0.2.0/24 -p 198.51.100.0/24 -o 64500 --json"
	for date, want := range map[string]string{
		"own":        "[roa_changed] 00:00, [roa_lost] 00:00, [rpki_invalid] 00:00",
		"2024-01-31": "",
		"2024-02-01": "[rpki_invalid] 23:55",
	} {
		type replayed struct {
			Incidents []api.Incident `json:"incidents"`
			PastRPKI  api.PastRPKI   `json:"past_rpki"`
		}
		result := okJSON[replayed](s, append(strings.Fields(command), "--archive", dir, "--rpki-date", date)...)
		var got []string
		for _, incident := range result.Incidents {
			got = append(got, fmt.Sprint(incident.Reasons, " ", incident.Created[11:16]))
		}
		slices.Sort(got)
		if strings.Join(got, ", ") != want || len(result.PastRPKI.Warnings) == 0 {
			t.Errorf("%s: got %q and %+v, want %s", date, got, result.PastRPKI, want)
		}
	}
}
