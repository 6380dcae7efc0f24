// Package docs_test checks the manual against the program and against itself.
package docs_test

import (
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"monocle/internal/app/apptest"
	"monocle/internal/cli"
)

// An example is a command in a `console` block, and the output shown below it.
type example struct {
	command string
	output  string
}

var (
	consoleBlock = regexp.MustCompile("(?ms)^```console\n(.*?)^```$")
	prompt       = regexp.MustCompile(`(?m)^\$ `)
	shellWord    = regexp.MustCompile(`"[^"]*"|'[^']*'|\S+`)
	timestamp    = regexp.MustCompile(`\d{4}-\d\d-\d\dT[\d:.]+Z`)
)

func TestExamplesPrintWhatThePagesShow(t *testing.T) {
	for _, page := range []string{"../README.md", "guides/getting-started.md"} {
		t.Run(page, func(t *testing.T) {
			examples := readExamples(t, page)
			if len(examples) == 0 {
				t.Fatal("the page has no examples")
			}
			server := apptest.StartDemo(t, nil)
			for _, e := range examples {
				if strings.HasPrefix(e.command, "monocle incidents") {
					checkLiveExample(t, server.URL, e)
				} else if got := run(t, server.URL, e.command); got != e.output {
					t.Errorf("$ %s\n%s\nbut the page shows\n%s", e.command, got, e.output)
				}
			}
		})
	}
}

// checkLiveExample waits for the output that the page shows, with any times.
// The demo's feed repeats every minute, so each state comes round in that time.
func checkLiveExample(t *testing.T, serverURL string, e example) {
	t.Helper()
	want := timestamp.ReplaceAllString(e.output, "TIME")
	deadline := time.Now().Add(90 * time.Second)
	for {
		got := run(t, serverURL, e.command)
		if timestamp.ReplaceAllString(got, "TIME") == want {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("$ %s\n%s\nbut the page shows\n%s", e.command, got, e.output)
		}
		time.Sleep(200 * time.Millisecond)
	}
}

func readExamples(t *testing.T, page string) []example {
	t.Helper()
	text, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}

	var examples []example
	for _, block := range consoleBlock.FindAllStringSubmatch(string(text), -1) {
		joined := strings.ReplaceAll(block[1], "\\\n", "")
		for _, entry := range prompt.Split(joined, -1)[1:] {
			command, output, _ := strings.Cut(entry, "\n")
			examples = append(examples, example{command: command, output: output})
		}
	}
	return examples
}

// run runs a command against the server, and returns its standard output.
func run(t *testing.T, serverURL, command string) string {
	t.Helper()
	arguments, ok := strings.CutPrefix(command, "monocle ")
	if !ok {
		t.Fatalf("%q is not a monocle command", command)
	}
	// The test's server is on a free port, not on the one that the pages name.
	arguments = strings.ReplaceAll(arguments, "--remote ws://127.0.0.1:8800/ws", "")
	args := []string{"--remote", serverURL}
	for _, word := range shellWord.FindAllString(arguments, -1) {
		args = append(args, strings.Trim(word, `"'`))
	}

	var stdout strings.Builder
	env := cli.Env{Stdout: &stdout, Stderr: t.Output(), LookupEnv: apptest.Env(t.TempDir())}
	if status := cli.Run(t.Context(), args, env); status != 0 {
		t.Fatalf("%s exited with %d", command, status)
	}
	return stdout.String()
}
