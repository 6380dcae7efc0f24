package cli_test

import (
	"bufio"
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

// startServer starts a server process, and returns its URL.
func (s *shell) startServer(args ...string) (url string, kill func()) {
	stderr, kill := s.start(append([]string{"server", "--port", "0", "--mrt-dir", s.home}, args...)...)
	urlPattern := regexp.MustCompile(`ws://\S+/ws`)
	lines := bufio.NewScanner(stderr)
	for url == "" && lines.Scan() {
		url = urlPattern.FindString(lines.Text())
	}
	return url, kill
}

// The server is killed in the middle of its own refreshes.
func TestASubscriberResumesThroughKills(t *testing.T) {
	s := newShell(t)
	random := rand.New(rand.NewPCG(2, 2))
	files := []string{s.roas(300), s.roas(400), s.roas(500)}
	var seen []string
	follow := func(args ...string) {
		subscribe := []string{"subscribe", "database.status", "--after-seq", strconv.Itoa(len(seen))}
		o := s.run(append(subscribe, args...)...)
		seen = slices.AppendSeq(seen, strings.Lines(o.stdout))
		hint := fmt.Sprintln("--after-seq", len(seen))
		if o.status != 0 && o.stdout != "" && !strings.Contains(o.stderr, hint) {
			t.Errorf("it does not say where to resume: %s", o.stderr)
		}
	}

	acknowledged := 0
	for range 6 {
		url, kill := s.startServer()
		firstRefresh := make(chan struct{})
		signalRefresh := sync.OnceFunc(func() { close(firstRefresh) })
		var clients sync.WaitGroup
		clients.Go(func() { follow("--remote", url) })
		clients.Go(func() {
			defer signalRefresh()
			for {
				params := fmt.Sprintf(`{"source":"rpki","from":%q}`, files[acknowledged%3])
				if s.run("call", "--remote", url, "database.refresh", params).status != 0 {
					return
				}
				acknowledged++
				signalRefresh()
			}
		})
		<-firstRefresh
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
	status := okJSON[api.DatabaseStatusResult](s, "call", "database.status").Sources["rpki"]
	if status.Count != last.Count {
		t.Errorf("the last event tells of %d rows, and there are %d", last.Count, status.Count)
	}
}
