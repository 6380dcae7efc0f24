// Soak has many clients use every transport of one server at once, well and
// badly, and then checks that the server has let go of all that they took.
// It starts that server itself, on loopback.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"os/signal"
	"slices"
	"sync"
	"time"
)

// A transport's visit is one connection's life. Ten clients in a row take these.
var transports = []struct {
	name  string
	visit func(context.Context, *client) error
}{
	{"ws", envelope.visit}, {"ws", envelope.visit}, {"ws", envelope.visit}, {"stomp", stomp.visit}, {"stomp", stomp.visit},
	{"pkg_id", pkgID.visit}, {"http", visitHTTP}, {"http", visitHTTP}, {"hmb", visitBus}, {"irr", visitIRR},
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "soak:", err)
		os.Exit(1)
	}
}

func run() (err error) {
	monocle := flag.String("monocle", "./monocle", "the `binary` to try")
	clients := flag.Int("connections", 2000, "clients at once, up to 4,000")
	length := flag.Duration("for", time.Minute, "how long they go on, up to an hour")
	seed := flag.Uint64("seed", 1, "of their choices")
	flag.Parse()
	if *clients < 1 || *clients > 4000 || *length <= 0 || *length > time.Hour {
		return errors.New("-connections or -for is out of range")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	s, err := startServer(ctx, *monocle)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.stop()) }()

	// What is built on first use belongs to the baseline.
	if _, err := crowd(ctx, s, min(*clients, 200), min(*length, 5*time.Second), *seed+1); err != nil {
		return fmt.Errorf("warming up: %w", err)
	}
	before, err := s.atRest(ctx)
	if err != nil {
		return err
	}
	watching, stopWatching := context.WithCancel(ctx)
	peaks := make(chan usage)
	go func() { peaks <- s.peak(watching) }()
	done, err := crowd(ctx, s, *clients, *length, *seed)
	stopWatching()
	peak := <-peaks
	for _, what := range slices.Sorted(maps.Keys(done)) {
		fmt.Printf("%8d  %s\n", done[what], what)
	}
	if err != nil {
		return err
	}
	after, err := s.atRest(ctx)
	if err != nil {
		return err
	}
	return judge(before, peak, after)
}

// A client is one user, who connects again whenever a connection ends.
type client struct {
	*rand.Rand
	number int
	addr   string
	until  time.Time
	done   map[string]int // by what was done
}

// crowd runs clients until their time is up, and adds up what they did.
func crowd(ctx context.Context, s *server, clients int, length time.Duration, seed uint64) (map[string]int, error) {
	// A request that is never answered shows as this deadline.
	ctx, cancel := context.WithTimeout(ctx, length+2*time.Minute)
	defer cancel()
	var (
		running sync.WaitGroup
		mu      sync.Mutex
		faults  []error
		done    = map[string]int{}
	)
	until := time.Now().Add(length)
	for i := range clients {
		running.Go(func() {
			c, transport := &client{rand.New(rand.NewPCG(seed, uint64(i))), i, s.addr, until, map[string]int{}}, transports[i%len(transports)]
			var err error
			for c.think(); err == nil && c.hasTime(); {
				err = transport.visit(ctx, c)
			}
			mu.Lock()
			defer mu.Unlock()
			for what, n := range c.done {
				done[transport.name+": "+what] += n
			}
			if err != nil {
				faults = append(faults, fmt.Errorf("%s client %d: %w", transport.name, i, err))
			}
		})
	}
	running.Wait()
	if len(faults) > 0 {
		return done, fmt.Errorf("%d clients met a fault, among them:\n%w", len(faults), errors.Join(faults[:min(len(faults), 8)]...))
	}
	return done, nil
}

func (c *client) hasTime() bool { return time.Now().Before(c.until) }

// think keeps the clients from asking more than a small machine can do.
func (c *client) think() { time.Sleep(time.Duration(c.Int64N(int64(2 * time.Second)))) }

// stall is long enough for the server to fill every buffer.
func (c *client) stall() { time.Sleep(time.Second + time.Duration(c.Int64N(int64(4*time.Second)))) }
