package cli_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"monocle/internal/app/apptest"
	"monocle/internal/cli"
)

func TestExitStatusesAndTheirReasons(t *testing.T) {
	s := newShell(t)
	file := s.updates()
	whole := s.read(file)
	for _, c := range []struct {
		args   []string
		status int
		says   string
	}{
		{[]string{"prase"}, 2, `did you mean "parse"`},
		{[]string{"parse"}, 2, "one MRT file"},
		{[]string{"parse", file, "--colour"}, 2, "unknown flag"},
		{[]string{"parse", file, "-p", "192.0.2.0/33"}, 2, "--prefix: expected"},
		{[]string{"parse", file, "-C", "x"}, 2, "--community: expected"},
		{[]string{"parse", file, "--format", "xml"}, 2, "--format: expected one of"},
		{[]string{"parse", file, "--order-by", "age"}, 2, "--order-by: expected one of"},
		{[]string{"parse", file, "-M", file}, 2, "overwrite the input"},
		{[]string{"time", "01/02/2024"}, 2, "01/02/2024"},
		{[]string{"-c", s.write("bad.toml", "[server]\nprot = 1"), "time"}, 2, "port"},
		{[]string{"parse", filepath.Join(s.home, "absent\x1b[2J")}, 1, "absent"},
		{[]string{"parse", s.write("page", "<html><body>Not found</body></html>")}, 1, "not an MRT file"},
		{[]string{"parse", s.write("cut", whole[:len(whole)/2])}, 3, "incomplete"},
		{[]string{"parse", file, "--max-results", "1"}, 3, "more elements match"},
		{[]string{"parse", file, "-M", filepath.Join(s.home, "rib"), "--mrt-type", "rib"}, 3, "withdrawals"},
	} {
		o := s.run(c.args...)
		if o.status != c.status || !strings.Contains(o.stderr, c.says) || strings.Contains(o.stderr, "\x1b") {
			t.Errorf("%q: status %d, stderr %q; want %d and %q", c.args, o.status, o.stderr, c.status, c.says)
		}
		if c.status != 3 && o.stdout != "" {
			t.Errorf("%q failed, but printed %.40q", c.args, o.stdout)
		}
	}
}

type closedPipe struct{}

func (closedPipe) Write([]byte) (int, error) {
	return 0, &os.PathError{Op: "write", Err: syscall.EPIPE}
}

func TestAClosedPipeEndsQuietly(t *testing.T) {
	s := newShell(t)
	var stderr bytes.Buffer
	env := cli.Env{Stdout: closedPipe{}, Stderr: &stderr, LookupEnv: apptest.Env(s.home)}
	status := cli.Run(t.Context(), []string{"parse", s.updates()}, env)
	if status != 0 || stderr.Len() > 0 {
		t.Errorf("status %d, stderr %q", status, &stderr)
	}
}

func TestTimeAndCountry(t *testing.T) {
	s := newShell(t)
	for args, want := range map[string]string{
		"time -s 1697043600":            "2023-10-11T17:00:00+00:00\n",
		"country new zealand":           "code  alpha3  name\n----  ------  -----------\nNZ    NZL     New Zealand\n",
		"--format JSON-LINE country nz": `{"code":"NZ","name":"New Zealand","alpha3":"NZL"}` + "\n",
		"country atlantis --json":       "{\n  \"countries\": []\n}\n",
	} {
		if got := s.ok(strings.Fields(args)...); got != want {
			t.Errorf("%q: got %q, want %q", args, got, want)
		}
	}
}
