package riblens_test

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"monocle/internal/app/apptest"
	"monocle/internal/cli"
	"monocle/internal/store"
	"monocle/internal/testenv"
)

// monocle runs the command line in this process.
func monocle(t *testing.T, args ...string) (status int, stdout, stderr string) {
	var out, errOut bytes.Buffer
	status = cli.Run(t.Context(), args, cli.Env{Stdout: &out, Stderr: &errOut, LookupEnv: apptest.Env(t.TempDir())})
	return status, out.String(), errOut.String()
}

func TestCommandWritesColumnsAndTableDumps(t *testing.T) {
	args := []string{"rib", "2024-03-01T08:07:00", "--archive", story(t).dir, "-o", "2"}
	const want = "collector,timestamp,peer_ip,peer_asn,prefix,as_path,origin_asns\n" +
		"rrc00,1709280160,192.0.2.1,64496,10.4.0.0/16,64496 2,2\n" +
		"rrc00,1709280360,192.0.2.1,64496,10.2.0.0/16,64496 2,2\n"
	status, got, stderr := monocle(t, append(args, "--format", "csv")...)
	if status != 0 || got != want {
		t.Errorf("status %d: %s%s", status, got, stderr)
	}

	dump := filepath.Join(t.TempDir(), "table.mrt.gz")
	monocle(t, append(args, "-M", dump)...)
	_, got, stderr = monocle(t, "parse", dump, "--format", "bgpdump")
	if strings.Count(got, "TABLE_DUMP2|") != 2 {
		t.Errorf("got %s%s", got, stderr)
	}
}

func TestSeveralTimesAreToldApartInSQLite(t *testing.T) {
	args := []string{
		"rib", "2024-03-01T08:07:00", "2024-03-01T08:17:00", "2024-03-01T09:17:00+01:00",
		"--archive", story(t).dir,
	}
	if status, _, stderr := monocle(t, args...); status != 2 || !strings.Contains(stderr, "--sqlite-path") {
		t.Errorf("status %d: %s", status, stderr)
	}

	path := filepath.Join(t.TempDir(), "routes.db")
	if status, _, stderr := monocle(t, append(args, "--sqlite-path", path)...); status != 0 {
		t.Fatal(stderr)
	}

	db := must(store.OpenFile(path, ""))
	defer db.Close()
	const routesPerSnapshot = "SELECT group_concat(snapshot || ' ' || n) " +
		"FROM (SELECT snapshot, count(*) n FROM elems GROUP BY 1)"
	var got string
	must(0, db.QueryRowContext(t.Context(), routesPerSnapshot).Scan(&got))
	if got != "2024-03-01T08:07:00Z 4,2024-03-01T08:17:00Z 1" {
		t.Errorf("got %s", got)
	}
}

func TestRealTableEqualsAReplayOfBgpdump(t *testing.T) {
	if testenv.Race() {
		t.Skip("too slow under the race detector")
	}
	const until = 1401494040 // 23:54, within the update file
	dir := t.TempDir()
	table := map[string]string{} // bgpdump's line for each peer and prefix
	for _, name := range []string{"rv-jinx-rib.20140530.2200.bz2", "rv-jinx-updates.20140530.2345.bz2"} {
		path := testenv.Data(t, "mrt/"+name)
		must(0, os.WriteFile(filepath.Join(dir, name), must(os.ReadFile(path)), 0o600))

		output := must(exec.CommandContext(t.Context(), testenv.Program(t, "bgpdump"), "-m", path).Output())
		for line := range strings.Lines(string(output)) {
			fields := strings.Split(strings.TrimSpace(line), "|")
			timestamp, kind := fields[1], fields[2]
			if must(strconv.Atoi(timestamp)) > until {
				continue
			}
			peerAndPrefix := fields[3] + " " + fields[5]
			if kind == "W" {
				delete(table, peerAndPrefix)
			} else {
				table[peerAndPrefix] = "TABLE_DUMP2|" + timestamp + "|B|" + strings.Join(fields[3:], "|") + "\n"
			}
		}
	}
	var want []string
	for _, line := range table {
		want = append(want, line)
	}
	slices.Sort(want)

	status, out, stderr := monocle(t, "rib", strconv.Itoa(until), "--archive", dir, "--format", "bgpdump")
	if got := slices.Sorted(strings.Lines(out)); !slices.Equal(got, want) || len(got) < 400_000 {
		t.Errorf("got %d routes, which differ from bgpdump's %d", len(got), len(want))
	}
	if status != 3 || !strings.Contains(stderr, "from 2014-05-30T22:00:00Z to 2014-05-30T23:45:00Z are missing") {
		t.Errorf("status %d: %s", status, stderr)
	}
}
