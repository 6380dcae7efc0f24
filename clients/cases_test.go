package clients_test

import (
	"bytes"
	_ "embed"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"monocle/internal/app/apptest"
	"monocle/internal/app/demo"
	"monocle/internal/cli"
	"monocle/internal/testenv"
)

//go:embed cases.json
var table []byte

type testCase struct {
	Method string          `json:"method"`
	Params json.RawMessage `json:"params"`
	Rows   string          `json:"rows"` // the field of the result; empty for a stream
	CLI    []string        `json:"cli"`
	Data   string          `json:"data"` // the public file that it reads, if any
}

func (c testCase) rowsOf(t *testing.T, reply apptest.Reply) (rows []any) {
	payloads, field := reply.Stream, "elements"
	if c.Rows != "" {
		payloads = []json.RawMessage{reply.Result}
		field = c.Rows
	}
	for _, payload := range payloads {
		list, _ := apptest.Decode[map[string]any](t, payload)[field].([]any)
		rows = append(rows, list...)
	}
	return rows
}

func decodeLines(t *testing.T, output []byte) (rows []any) {
	for line := range bytes.Lines(output) {
		rows = append(rows, apptest.Decode[any](t, line))
	}
	return rows
}

// runScript runs the case through a client's script, and returns the rows that it prints.
func (c testCase) runScript(t *testing.T, url, program, script string) []any {
	text, _ := json.Marshal(c)
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, program), script, url, string(text))
	cmd.Stderr = t.Output()
	output, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	return decodeLines(t, output)
}

func TestEveryClientGetsTheSameRows(t *testing.T) {
	if testenv.Race() {
		t.Skip("skipped: it runs without -race, since the work is in other processes")
	}
	var compiled bool
	compile := func(tsc string) ([]byte, error) {
		if compiled {
			return nil, nil
		}
		compiled = true
		return exec.CommandContext(t.Context(), tsc, "--project", "typescript").CombinedOutput()
	}
	for _, c := range apptest.Decode[[]testCase](t, table) {
		t.Run(c.Method, func(t *testing.T) {
			settings := apptest.Settings{}
			if c.Data != "" {
				settings["server.mrt_dirs"] = filepath.Dir(testenv.Data(t, c.Data))
			}
			server := apptest.StartDemo(t, settings)
			want := c.rowsOf(t, server.Dial().Call(c.Method, string(c.Params)))
			for name, rows := range map[string]func(*testing.T) []any{
				"HTTP": func(t *testing.T) []any { return c.rowsOf(t, server.Post(c.Method, string(c.Params))) },
				"CLI": func(t *testing.T) []any {
					var out bytes.Buffer
					args := slices.Concat(c.CLI, []string{"--format=json-line", "--remote", server.URL})
					env := cli.Env{LookupEnv: apptest.Env(t.TempDir()), Stdout: &out, Stderr: t.Output()}
					cli.Run(t.Context(), args, env)
					return decodeLines(t, out.Bytes())
				},
				"Python": func(t *testing.T) []any {
					return c.runScript(t, server.URL, "./python/.venv/bin/python", "python/tests/run_case.py")
				},
				"TypeScript": func(t *testing.T) []any {
					if output, err := compile(testenv.Program(t, "./typescript/node_modules/.bin/tsc")); err != nil {
						t.Fatalf("%v\n%s", err, output)
					}
					return c.runScript(t, server.URL, "node", "typescript/test/run-case.js")
				},
			} {
				t.Run(name, func(t *testing.T) {
					if got := rows(t); len(want) == 0 || !reflect.DeepEqual(got, want) {
						t.Errorf("got %d rows that are not the WebSocket's %d", len(got), len(want))
					}
				})
			}
		})
	}
}

func TestGoInstallNeedsOnlyGo(t *testing.T) {
	if testenv.Race() {
		t.Skip("skipped: it runs without -race, since the work is in other processes")
	}
	git := testenv.Program(t, "git")
	clone, bin := t.TempDir(), t.TempDir()
	run := func(dir string, args ...string) string {
		cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
		cmd.Dir = dir
		cmd.Env = append(os.Environ(), "GOBIN="+bin, "CGO_ENABLED=0", "MONOCLE_CONFIG="+os.DevNull)
		output, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%q: %v\n%s", args, err, output)
		}
		return string(output)
	}
	if _, err := os.Stat(filepath.Join(testenv.Root(), ".git")); err != nil {
		t.Skip("skipped: this is not a git checkout")
	}
	run(testenv.Root(), git, "clone", "--quiet", ".", clone)
	run(clone, "go", "install", "-trimpath", ".")
	if err := demo.Write(bin); err != nil {
		t.Fatal(err)
	}
	out := run(bin, filepath.Join(bin, "monocle"), "parse", demo.UpdatesFile, "-p", "198.51.100.0/25")
	if strings.Count(out, "\n") != 6 {
		t.Errorf("got\n%s", out)
	}
}
