package cli_test

import (
	"bufio"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"monocle/gen/api"
	"monocle/internal/app/demo"
	"monocle/internal/history/archive/archivetest"
	"monocle/internal/history/cluster/clustertest"
)

// startWorker starts a worker process with a home and a cache of its own.
func startWorker(t *testing.T, args ...string) (kill func()) {
	stderr, kill := newShell(t).start(append([]string{"worker"}, args...)...)
	line, _ := bufio.NewReader(stderr).ReadString('\n')
	if !strings.Contains(line, "is taking files") {
		t.Fatalf("the worker said %q", line)
	}
	return kill
}

func TestWorkersGiveTheAnswersOfOneProcess(t *testing.T) {
	s := newShell(t)
	url := clustertest.Start(t, 0).ClientURL()
	dir := s.archive()
	s.ok("database", "refresh", "rpki", "--from", filepath.Join(s.home, demo.RPKIFile))
	files, _ := filepath.Glob(filepath.Join(dir, "synthetic-a", "*", "updates*"))
	damaged := files[3]
	data := s.read(damaged)
	if err := os.WriteFile(damaged, []byte(data[:len(data)-20]), 0o600); err != nil {
		t.Fatal(err)
	}
	startWorker(t, "--nats", url, "--archive", dir)
	startWorker(t, "--nats", url, "--archive", dir)

	varying := regexp.MustCompile(`"(duration_secs|rate|cached_files|skipped_files)": [\d.e+]+`)
	for _, flags := range []string{
		"",
		"--format json-line --time-format rfc3339",
		"--format csv -f prefix,as_path,collector",
		"--format bgpdump",
		"-D rib-updates",
		"--order-by prefix --order desc",
		"--max-results 7",
		"--unordered",
		"-p 198.51.100.0/24 -S -o !64500",
		"--atomic=false -a _64500$",
		"--rpki invalid",
		"--annotate-rpki",
		"--summary --json",
		"--summary --json --rpki valid --bucket-secs 7",
	} {
		args := append([]string{"search", "--archive", dir, "-t", "2024-01-01", "-d", "1h"}, strings.Fields(flags)...)
		here := s.run(args...)
		there := s.run(append(args, "--nats", url)...)
		for _, o := range []*outcome{&here, &there} {
			o.stdout = varying.ReplaceAllString(o.stdout, "")
			if flags == "--unordered" {
				o.stdout = strings.Join(slices.Sorted(strings.Lines(o.stdout)), "")
			}
		}
		if strings.Contains(flags, "--max-results") { // how far each had read ahead may differ
			here.stderr, there.stderr = "", ""
		}
		if here != there || here.stdout == "" || here.status != 3 {
			t.Errorf("%s:\nhere  %d %.300s%s\nthere %d %.300s%s",
				flags, here.status, here.stdout, here.stderr, there.status, there.stdout, there.stderr)
		}
	}
}

func TestWorkersGiveTheTablesAndReplaysOfOneProcess(t *testing.T) {
	s := newShell(t)
	url := clustertest.Start(t, 0).ClientURL()
	dir := s.archive()
	s.ok("database", "refresh", "rpki", "--from", filepath.Join(s.home, demo.RPKIFile))
	startWorker(t, "--nats", url, "--archive", dir)
	startWorker(t, "--nats", url, "--archive", dir)

	for command, want := range map[string]string{
		"rib 2024-01-01T00:30": "198.51.100.0/24",
		"rib 2024-01-01T00:30 -p 198.51.100.0/24 -S --annotate-rpki":   "198.51.100.0/24",
		"rib 2024-01-01T00:30 --rpki valid":                            "198.51.100.0/24",
		"rib 2024-01-01T00:30 --full-feed-only":                        "no peer has a full feed",
		"watch replay -t 2024-01-01 -d 1h -p 198.51.100.0/24 -o 64500": "AS64511",
	} {
		args := append(strings.Fields(command), "--archive", dir)
		here := s.run(args...)
		there := s.run(append(args, "--nats", url)...)
		if here != there || !strings.Contains(here.stdout+here.stderr, want) {
			t.Errorf("%s:\nhere  %d %.300s%s\nthere %d %.300s%s",
				command, here.status, here.stdout, here.stderr, there.status, there.stdout, there.stderr)
		}
	}
}

func TestWorkersApplyTheirOwnRulesAndOutliveAKill(t *testing.T) {
	s := newShell(t)
	url := clustertest.Start(t, 0).ClientURL()
	file := archivetest.File{
		Collector: "rrc00",
		Start:     time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC),
		Data:      []byte(s.read(s.updates())),
	}
	server := archivetest.Start(t, file)
	dir := archivetest.Mirror(t, file)
	cache := t.TempDir()
	window := []string{"search", "-t", "2024-01-01", "-d", "5m", "--cache-dir", cache}
	local := slices.Concat(window, []string{"--archive", dir})
	// This search runs as a process, because the archives' URLs are fixed in a shell's own environment.
	remote := func(args ...string) (stdout, stderr string) {
		var problems strings.Builder
		cmd := s.process(slices.Concat(window, args)...)
		cmd.Stderr = &problems
		cmd.Env = append(cmd.Env,
			"MONOCLE_SEARCH_BROKER_URL="+server.BrokerURL,
			"MONOCLE_SEARCH_RIS_URL="+server.URL,
			"MONOCLE_SEARCH_ROUTEVIEWS_URL="+server.URL,
		)
		out, _ := cmd.Output()
		return string(out), problems.String()
	}
	want := s.ok(local...)
	if got, problems := remote(); got != want {
		t.Fatal(problems)
	}

	// Both files are in the cache by now, and that must not open them to the worker.
	kill := startWorker(t, "--nats", url, "--cache-dir", cache)
	o := s.run(append(local, "--nats", url, "-o", "1")...)
	if o.status != 3 || !strings.Contains(o.stderr, "reads no local files") {
		t.Errorf("a local file: %+v", o)
	}
	if got, problems := remote("--nats", url); got != "" || !strings.Contains(problems, "--allow-host") {
		t.Errorf("a loopback URL: %d bytes, %s", len(got), problems)
	}
	kill()

	host := strings.TrimPrefix(server.URL, "http://")
	impatient := s.write("worker.toml", "nats.patience = 2") // so that the killed worker is soon missed
	kill = startWorker(t, "--nats", url, "--allow-host", host, "--config", impatient)
	reached := make(chan struct{})
	answer := make(chan string)
	server.Inject(file.Path(), func(w http.ResponseWriter, r *http.Request, serve http.HandlerFunc) {
		close(reached)
		archivetest.Stall(w, r, serve)
	})
	go func() {
		got, _ := remote("--nats", url)
		answer <- got
	}()
	<-reached
	kill()
	startWorker(t, "--nats", url, "--allow-host", host, "--config", impatient)
	if got := <-answer; got != want {
		t.Errorf("after a kill, got %d bytes of %d", len(got), len(want))
	}
}

func TestIndexFillsTheWorkersCaches(t *testing.T) {
	s := newShell(t)
	url := clustertest.Start(t, 0).ClientURL()
	dir := s.archive()
	startWorker(t, "--nats", url, "--archive", dir)
	startWorker(t, "--nats", url, "--archive", dir)
	args := []string{"database", "index", "--archive", dir, "-t", "2024-01-01", "-d", "30m", "--json"}

	first := okJSON[api.DatabaseIndexResult](s, append(args, "--nats", url)...)
	again := okJSON[api.DatabaseIndexResult](s, append(args, "--nats", url)...)
	if first.NewFiles == 0 || again.NewFiles != 0 || again.IndexedFiles != first.TotalFiles {
		t.Errorf("first %+v, then %+v", first, again)
	}
	if here := okJSON[api.DatabaseIndexResult](s, args...); here.NewFiles != first.NewFiles {
		t.Errorf("this process's own cache was filled too: %+v", here)
	}
	if partial := s.run(append(args, "-c", "rrc00")...); partial.status != 3 {
		t.Errorf("with a gap: %+v", partial)
	}
}
