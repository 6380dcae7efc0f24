package cli_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"monocle/internal/testenv"
)

func TestConfigShowsOriginsAndNoSecrets(t *testing.T) {
	s := newShell(t)
	file := s.write("m.toml", `
nats.url = 'nats://me:secret@a:1,secret@b'
rpki.slurm = ['https://me:secret@c/r?key=secret']
download.max_size = 1500001
[irr.source.lab]
nrtm = 'd:43'`)
	shown := regexp.MustCompile(` +`).ReplaceAllString(s.ok("config", "--config", file, "--debug"), " ")
	for _, want := range []string{
		"log_level flag debug",
		"server.max_message_size default 10MiB",
		"live.url MONOCLE_LIVE_URL ",
		"nats.url " + file + " nats://a:1,b",
		"rpki.slurm " + file + " https://c/r",
		"download.max_size " + file + " 1500001",
		"irr.source.LAB.nrtm " + file + " d:43",
	} {
		if !strings.Contains(shown, "\n"+want) || strings.Contains(shown, "secret") {
			t.Fatalf("want %q and no secret in\n%s", want, shown)
		}
	}
	got := s.ok("config", "Server.Port", "--format", "json-line")
	if got != `{"name":"server.port","value":"8800","origin":"default"}`+"\n" {
		t.Error(got)
	}
}

func TestShellsAreOfferedValuesThatWork(t *testing.T) {
	s := newShell(t)
	offered := func(args ...string) (words []string) {
		out := s.ok(slices.Concat([]string{"__complete"}, args, []string{""})...)
		for line := range strings.Lines(out) {
			if line[0] != ':' {
				words = append(words, strings.Fields(line)[0])
			}
		}
		if len(words) < 2 {
			t.Fatalf("%s: only %q", args, words)
		}
		return words
	}
	dir := filepath.Dir(s.updates())
	const flags = "format project dump-type elem-type ip-version rpki order-by order time-format"
	for flag := range strings.FieldsSeq(flags) {
		for _, word := range offered("search", "--"+flag) {
			o := s.run("search", "--archive", dir, "-t", "2024-01-01", "-d", "1m", "--dry-run", "--"+flag, word)
			if o.status == 2 {
				t.Errorf("--%s %s: %s", flag, word, o.stderr)
			}
		}
	}
	for _, name := range offered("database", "refresh") {
		if o := s.run("database", "refresh", name); strings.Contains(o.stderr, "expected one of") {
			t.Error(o.stderr)
		}
	}
	if methods := strings.Join(offered("call"), " "); !strings.Contains(methods, " rpki.validate ") {
		t.Error(methods)
	}
}

func TestAJSONLogHasNothingElseInIt(t *testing.T) {
	s := newShell(t)
	stderr, _ := s.start("server", "--port", "0", "--log-format", "JSON", "--debug")
	var record struct{ Msg, URL, Method, Code string }
	lines := bufio.NewScanner(stderr)
	for record.Msg != "answered" && lines.Scan() {
		if err := json.Unmarshal(lines.Bytes(), &record); err != nil {
			t.Fatalf("%s: %v", lines.Bytes(), err)
		}
		if record.Msg == "listening" {
			s.ok("country", "nl", "--remote", record.URL)
		}
	}
	if record.Method != "country.lookup" || record.Code != "OK" {
		t.Errorf("got %+v", record)
	}
}

// A limit on the size of files refuses writes as a full disk does, and needs no privilege.
func TestADiskThatRefusesWritesHarmsNothing(t *testing.T) {
	sh := testenv.Program(t, "sh")
	s := newShell(t)
	s.ok("database", "refresh", "rpki", "--from", s.roas(3))
	before := s.ok("rpki", "roas")
	larger := s.roas(30_000)
	out := s.write("routes.mrt", "an earlier export")
	namesFileAndCause := regexp.MustCompile(`/.*(free space|file too large)`)

	for blocks, commands := range map[int][][]string{
		400: {{"database", "refresh", "rpki", "--from", larger}},
		0: {
			{"database", "refresh", "rpki", "--from", larger},
			{"token", "create", "new"},
			{"database", "backup", filepath.Join(s.home, "backup.db")},
			{"parse", s.updates(), "-M", out},
		},
	} {
		script := fmt.Sprintf(`ulimit -f %d; exec "$@"`, blocks)
		for _, args := range commands {
			monocle := s.process(args...)
			cmd := exec.CommandContext(t.Context(), sh, append([]string{"-c", script, "sh"}, monocle.Args...)...)
			cmd.Env = monocle.Env
			said, _ := cmd.CombinedOutput()
			if cmd.ProcessState.ExitCode() != 1 || !namesFileAndCause.Match(said) {
				t.Errorf("%s: %v: %s", args, cmd.ProcessState, said)
			}
			if s.ok("rpki", "roas") != before {
				t.Fatalf("%s changed the data", args)
			}
		}
	}
	if _, err := os.Stat(filepath.Join(s.home, "backup.db")); err == nil || s.read(out) != "an earlier export" {
		t.Error("half of a file was left")
	}
	s.ok("database", "refresh", "rpki", "--from", larger)
}
