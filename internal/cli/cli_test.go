package cli_test

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"monocle/internal/app/apptest"
	"monocle/internal/app/demo"
	"monocle/internal/cli"
)

// A shell runs commands in a home of its own.
type shell struct {
	t     *testing.T
	home  string
	stdin io.Reader
}

type outcome struct {
	status         int
	stdout, stderr string
}

func newShell(t *testing.T) *shell { return &shell{t: t, home: t.TempDir()} }

func (s *shell) run(args ...string) outcome {
	var stdout, stderr bytes.Buffer
	status := cli.Run(s.t.Context(), args, cli.Env{Stdin: s.stdin, Stdout: &stdout, Stderr: &stderr, LookupEnv: apptest.Env(s.home)})
	return outcome{status, stdout.String(), stderr.String()}
}

// ok returns the output of a command that must succeed.
func (s *shell) ok(args ...string) string {
	s.t.Helper()
	o := s.run(args...)
	if o.status != 0 {
		s.t.Fatalf("%q: status %d: %s", args, o.status, o.stderr)
	}
	return o.stdout
}

func (s *shell) write(name, content string) string {
	s.t.Helper()
	path := filepath.Join(s.home, name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		s.t.Fatal(err)
	}
	return path
}

func (s *shell) read(path string) string {
	s.t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		s.t.Fatal(err)
	}
	return string(data)
}

// updates returns the path of the demo's MRT file.
func (s *shell) updates() string {
	s.t.Helper()
	if err := demo.Write(s.home); err != nil {
		s.t.Fatal(err)
	}
	return filepath.Join(s.home, demo.UpdatesFile)
}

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
		if o.status != c.status || !strings.Contains(o.stderr, c.says) || strings.Contains(o.stderr, "\x1b") || c.status < 3 && o.stdout != "" {
			t.Errorf("%q: status %d, stdout %.40q, stderr %q; want %d and %q", c.args, o.status, o.stdout, o.stderr, c.status, c.says)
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
	status := cli.Run(t.Context(), []string{"parse", s.updates()}, cli.Env{Stdout: closedPipe{}, Stderr: &stderr, LookupEnv: apptest.Env(s.home)})
	if status != 0 || stderr.Len() > 0 {
		t.Errorf("status %d, stderr %q", status, &stderr)
	}
}

func TestTimeAndCountry(t *testing.T) {
	s := newShell(t)
	for want, args := range map[string][]string{
		"2023-10-11T17:00:00+00:00\n": {"time", "-s", "1697043600"},
		"code  alpha3  name\n----  ------  -----------\nNZ    NZL     New Zealand\n": {"country", "new", "zealand"},
		`{"code":"NZ","name":"New Zealand","alpha3":"NZL"}` + "\n":                   {"--format", "JSON-LINE", "country", "nz"},
		"{\n  \"countries\": []\n}\n":                                                {"country", "atlantis", "--json"},
	} {
		if got := s.ok(args...); got != want {
			t.Errorf("%q: got %q, want %q", args, got, want)
		}
	}
}
