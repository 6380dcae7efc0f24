package cli_test

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
)

func TestKillingARefreshAtAnyPointLosesNothing(t *testing.T) {
	s := newShell(t)
	random := rand.New(rand.NewPCG(1, 1))
	files := []string{s.roas(8000), s.roas(9000)}
	began := time.Now()
	if out, err := s.process("database", "refresh", "rpki", "--from", files[0]).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	refreshTime := time.Since(began)

	killed := 0
	for round := range 20 {
		cmd := s.process("database", "refresh", "rpki", "--from", files[1-round%2])
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		time.Sleep(time.Duration(random.Float64() * float64(refreshTime)))
		_ = cmd.Process.Kill()
		if cmd.Wait() != nil {
			killed++
		}

		status := okJSON[api.DatabaseStatusResult](s, "call", "database.status").Sources["rpki"]
		stored := okJSON[api.Page](s, "call", "rpki.roas", fmt.Sprintf(`{"asn":%d,"limit":1}`, status.Count))
		isOneFile := status.Count == 8000 || status.Count == 9000
		if status.State != "ready" || !isOneFile || stored.Total != status.Count {
			t.Fatalf("round %d: %+v, with %d rows of that load", round, status, stored.Total)
		}
	}
	if killed == 0 {
		t.Error("no refresh was killed in time, so nothing was shown")
	}
}

func TestARunningServerAndABackupGetWhatTheCLILoads(t *testing.T) {
	s := newShell(t)
	dir := filepath.Join(s.home, "data")
	backup := filepath.Join(s.home, "backup")
	remote := apptest.Start(t, apptest.Settings{"data_dir": dir}).URL
	for _, n := range []int{1, 2} {
		s.ok("database", "refresh", "rpki", "--from", s.roas(n), "--data-dir", dir)
		s.ok("database", "backup", fmt.Sprint(backup, n, "/"), "--data-dir", dir)
		time.Sleep(10 * time.Millisecond) // what a real process would take to exit
		route := fmt.Sprintf(`{"prefix":"2001:db8::/48","asn":%d}`, n)
		for _, where := range []string{"--remote=" + remote, fmt.Sprint("--data-dir=", backup, n)} {
			if out := s.ok("call", "rpki.validate", route, where); !strings.Contains(out, `"state": "valid"`) {
				t.Errorf("%s: %s", where, out)
			}
		}
	}
	out := s.ok("database", "status", "--remote", remote, "--format", "psv")
	if !strings.Contains(out, "\nrpki|ready|2|") {
		t.Errorf("got %s", out)
	}
}

func TestCall(t *testing.T) {
	s := newShell(t)
	params := fmt.Sprintf(`{"file_path":%q,"batch_size":2,"max_results":3}`, s.updates())
	s.stdin = strings.NewReader("\uFEFF" + params)
	o := s.run("call", "parse.start", "-")
	if o.status != 3 || strings.Count(o.stdout, "\n") != 3 || !strings.Contains(o.stdout, `"truncated":true`) {
		t.Errorf("a stream gave %+v", o)
	}
	for says, args := range map[string][]string{
		"not JSON":       {"call", "time.parse", "{times: []}"},
		`"time.parse"`:   {"call", "time.prase"},
		`"times"`:        {"call", "time.parse", `{"time":1}`},
		"one of rpki, a": {"database", "refresh", "bgp"},
	} {
		if o := s.run(args...); o.status != 2 || !strings.Contains(o.stderr, says) {
			t.Errorf("%q: %+v", args, o)
		}
	}
}
