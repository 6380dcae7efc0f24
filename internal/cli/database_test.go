package cli_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/cli"
)

const beMonocle = "CLI_TEST_BE_MONOCLE"

// The test binary stands in for monocle, for tests that need a real process.
func TestMain(m *testing.M) {
	if os.Getenv(beMonocle) != "" {
		os.Exit(cli.Main())
	}
	os.Exit(m.Run())
}

func (s *shell) process(args ...string) *exec.Cmd {
	cmd := exec.CommandContext(s.t.Context(), os.Args[0], args...)
	cmd.Env = []string{beMonocle + "=1", "HOME=" + s.home, "GORACE=atexit_sleep_ms=0"}
	return cmd
}

// roas returns a file of n ROAs, all for AS n.
func (s *shell) roas(n int) string {
	var b strings.Builder
	b.WriteString("ASN,IP Prefix,Max Length,Trust Anchor\n")
	for i := range n {
		fmt.Fprintf(&b, "AS%d,2001:db8:%x::/48,48,test\n", n, i)
	}
	return s.write(fmt.Sprint(n, ".csv"), b.String())
}

func TestKillingARefreshAtAnyPointLosesNothing(t *testing.T) {
	s, random := newShell(t), rand.New(rand.NewPCG(1, 1))
	files := []string{s.roas(8000), s.roas(9000)}
	began := time.Now()
	if out, err := s.process("database", "refresh", "rpki", "--from", files[0]).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	whole := time.Since(began)

	killed := 0
	for round := range 20 {
		cmd := s.process("database", "refresh", "rpki", "--from", files[1-round%2])
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		time.Sleep(time.Duration(random.Float64() * float64(whole)))
		_ = cmd.Process.Kill()
		if cmd.Wait() != nil {
			killed++
		}
		status := apptest.Decode[api.DatabaseStatusResult](t, []byte(s.ok("call", "database.status"))).Sources["rpki"]
		held := apptest.Decode[api.Page](t, []byte(s.ok("call", "rpki.roas", fmt.Sprintf(`{"asn":%d,"limit":1}`, status.Count))))
		if status.State != "ready" || status.Count != 8000 && status.Count != 9000 || held.Total != status.Count {
			t.Fatalf("round %d: %+v, with %d rows of that load", round, status, held.Total)
		}
	}
	if killed == 0 {
		t.Error("no refresh was killed in time, so nothing was shown")
	}
}

func TestARunningServerAndABackupGetWhatTheCLILoads(t *testing.T) {
	s := newShell(t)
	dir, backup := filepath.Join(s.home, "data"), filepath.Join(s.home, "backup")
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
	if out := s.ok("database", "status", "--remote", remote, "--format", "psv"); !strings.Contains(out, "\nrpki|ready|2|") {
		t.Errorf("got %s", out)
	}
}

func TestCall(t *testing.T) {
	s := newShell(t)
	s.stdin = strings.NewReader(fmt.Sprintf("\uFEFF"+`{"file_path":%q,"batch_size":2,"max_results":3}`, s.updates()))
	if o := s.run("call", "parse.start", "-"); o.status != 3 || strings.Count(o.stdout, "\n") != 3 || !strings.Contains(o.stdout, `"truncated":true`) {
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
