package cli_test

import (
	"bufio"
	"context"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
)

// serveUntilKilled starts a server process, and returns its URL.
func (s *shell) serveUntilKilled() (url string, kill func()) {
	cmd := s.process("server", "--port", "0", "--mrt-dir", s.home)
	stderr, err := cmd.StderrPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		s.t.Fatal(err)
	}
	for lines := bufio.NewScanner(stderr); url == "" && lines.Scan(); {
		url = regexp.MustCompile(`ws://\S+/ws`).FindString(lines.Text())
	}
	return url, func() { _, _ = cmd.Process.Kill(), cmd.Wait() }
}

// The server is killed in the middle of its own refreshes.
func TestASubscriberResumesThroughKills(t *testing.T) {
	s, random := newShell(t), rand.New(rand.NewPCG(2, 2))
	files := []string{s.roas(300), s.roas(400), s.roas(500)}
	var seen []string
	follow := func(args ...string) {
		o := s.run(append([]string{"subscribe", "database.status", "--after-seq", strconv.Itoa(len(seen))}, args...)...)
		seen = slices.AppendSeq(seen, strings.Lines(o.stdout))
		if hint := fmt.Sprintln("--after-seq", len(seen)); o.status != 0 && o.stdout != "" && !strings.Contains(o.stderr, hint) {
			t.Errorf("it does not say where to resume: %s", o.stderr)
		}
	}

	acknowledged := 0
	for range 6 {
		url, kill := s.serveUntilKilled()
		busy, isBusy := context.WithCancel(t.Context())
		var clients sync.WaitGroup
		clients.Go(func() { follow("--remote", url) })
		clients.Go(func() {
			defer isBusy()
			for s.run("call", "--remote", url, "database.refresh", fmt.Sprintf(`{"source":"rpki","from":%q}`, files[acknowledged%3])).status == 0 {
				acknowledged++
				isBusy()
			}
		})
		<-busy.Done()
		time.Sleep(time.Duration(random.IntN(100)) * time.Millisecond)
		kill()
		clients.Wait()
	}

	ahead := s.run("subscribe", "database.status", "--after-seq", "1000000")
	head, _ := strconv.Atoi(regexp.MustCompile(`the latest is (\d+)`).FindStringSubmatch(ahead.stderr)[1])
	if head > len(seen) {
		follow("--max-results", strconv.Itoa(head-len(seen)))
	}
	stored := s.ok("subscribe", "database.status", "--after-seq", "0", "--max-results", strconv.Itoa(head))
	if strings.Join(seen, "") != stored || acknowledged < 6 || head < acknowledged {
		t.Fatalf("%d refreshes were acknowledged, %d events stored and %d seen", acknowledged, head, len(seen))
	}
	last := apptest.Decode[struct{ Data api.RefreshEvent }](t, []byte(seen[head-1])).Data
	if status := apptest.Decode[api.DatabaseStatusResult](t, []byte(s.ok("call", "database.status"))).Sources["rpki"]; status.Count != last.Count {
		t.Errorf("the last event tells of %d rows, and there are %d", last.Count, status.Count)
	}
}
