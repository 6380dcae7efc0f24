package cli_test

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"monocle/internal/app/apptest"
	"monocle/internal/app/demo"
	"monocle/internal/cli"
)

// If this variable is set, the test binary runs as monocle. That serves the tests
// that need a real process.
const runAsMonocle = "CLI_TEST_RUN_AS_MONOCLE"

func TestMain(m *testing.M) {
	if os.Getenv(runAsMonocle) != "" {
		os.Exit(cli.Main())
	}
	os.Exit(m.Run())
}

// A shell runs commands in a home directory of its own.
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

// run runs a command in this process.
func (s *shell) run(args ...string) outcome {
	var stdout, stderr bytes.Buffer
	env := cli.Env{Stdin: s.stdin, Stdout: &stdout, Stderr: &stderr, LookupEnv: apptest.Env(s.home)}
	status := cli.Run(s.t.Context(), args, env)
	return outcome{status: status, stdout: stdout.String(), stderr: stderr.String()}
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

// okJSON returns the decoded output of a command that must succeed.
func okJSON[T any](s *shell, args ...string) T {
	s.t.Helper()
	return apptest.Decode[T](s.t, []byte(s.ok(args...)))
}

// process returns a command that runs in a process of its own.
func (s *shell) process(args ...string) *exec.Cmd {
	cmd := exec.CommandContext(s.t.Context(), os.Args[0], args...)
	cmd.Env = []string{runAsMonocle + "=1", "HOME=" + s.home, "GORACE=atexit_sleep_ms=0"}
	return cmd
}

// start starts a process, which is killed at the end of the test if not before.
func (s *shell) start(args ...string) (stderr io.Reader, kill func()) {
	s.t.Helper()
	cmd := s.process(args...)
	stderr, err := cmd.StderrPipe()
	if err != nil {
		s.t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		s.t.Fatal(err)
	}
	kill = func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	}
	s.t.Cleanup(kill)
	return stderr, kill
}

// write creates a file in the home directory, and returns its path.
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

// updates writes the demo's files, and returns the path of its MRT file.
func (s *shell) updates() string {
	s.t.Helper()
	if err := demo.Write(s.home); err != nil {
		s.t.Fatal(err)
	}
	return filepath.Join(s.home, demo.UpdatesFile)
}

// archive writes the demo's files, and returns the path of its archive.
func (s *shell) archive() string {
	s.t.Helper()
	return filepath.Join(filepath.Dir(s.updates()), demo.ArchiveDir)
}

// roas writes a file of n ROAs, all for AS n, and returns its path.
func (s *shell) roas(n int) string {
	var b strings.Builder
	b.WriteString("ASN,IP Prefix,Max Length,Trust Anchor\n")
	for i := range n {
		fmt.Fprintf(&b, "AS%d,2001:db8:%x::/48,48,test\n", n, i)
	}
	return s.write(fmt.Sprint(n, ".csv"), b.String())
}

// oneLine returns the words of text with single spaces between them.
func oneLine(text string) string { return strings.Join(strings.Fields(text), " ") }
