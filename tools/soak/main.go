// Soak tries a binary under stress, in three parts. "restores" kills restores of a
// backup. "overload" floods a server with costly calls while another user needs it.
// "clients" has many clients use every transport at once, some stalling or
// disconnecting, and then checks that the server has released its resources.
//
// The arguments choose among the parts. Every server is its own, on loopback.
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

	"monocle/internal/testenv"
)

// transports are dealt to the clients in turn, so a repeated one gets more
// clients. A session function runs one connection from start to end.
var transports = []struct {
	name    string
	session func(context.Context, *client) error
}{
	{"ws", envelope.session},
	{"ws", envelope.session},
	{"ws", envelope.session},
	{"stomp", stomp.session},
	{"stomp", stomp.session},
	{"pkg_id", pkgID.session},
	{"http", httpSession},
	{"http", httpSession},
	{"hmb", hmbSession},
	{"irr", irrSession},
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "soak:", err)
		os.Exit(1)
	}
}

func run() error {
	monocle := flag.String("monocle", "./monocle", "the `binary` to try")
	clients := flag.Int("connections", 2000, "clients at once, up to 4,000")
	length := flag.Duration("for", time.Minute, "how long they go on, up to an hour")
	seed := flag.Uint64("seed", 1, "of their choices")
	restores := flag.Int("restores", 60, "restores to kill")
	flag.Parse()
	if *clients < 1 || *clients > 4000 || *length <= 0 || *length > time.Hour {
		return errors.New("-connections or -for is out of range")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	parts := map[string]func() error{
		"restores": func() error { return killRestores(ctx, *monocle, *restores, *seed) },
		"overload": func() error { return overload(ctx, *monocle, testenv.DataDir()) },
		"clients":  func() error { return manyClients(ctx, *monocle, *clients, *length, *seed) },
	}
	names := flag.Args()
	if len(names) == 0 {
		names = []string{"restores", "overload", "clients"}
	}
	for _, name := range names {
		part, known := parts[name]
		if !known {
			return fmt.Errorf("%q is not restores, overload or clients", name)
		}
		fmt.Printf("\n## %s\n", name)
		if err := part(); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func manyClients(ctx context.Context, monocle string, clients int, length time.Duration, seed uint64) (err error) {
	s, err := startServer(ctx, monocle)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.stop()) }()

	// What is built on first use belongs to the baseline.
	if _, err := runClients(ctx, s, min(clients, 200), min(length, 5*time.Second), seed+1); err != nil {
		return fmt.Errorf("warming up: %w", err)
	}
	before, err := s.idleUsage(ctx)
	if err != nil {
		return err
	}
	watching, stopWatching := context.WithCancel(ctx)
	peaks := make(chan usage)
	go func() { peaks <- s.peak(watching) }()
	done, err := runClients(ctx, s, clients, length, seed)
	stopWatching()
	peak := <-peaks
	for _, what := range slices.Sorted(maps.Keys(done)) {
		fmt.Printf("%8d  %s\n", done[what], what)
	}
	if err != nil {
		return err
	}
	after, err := s.idleUsage(ctx)
	if err != nil {
		return err
	}
	return checkUsage(before, peak, after)
}

// A client is one user, who connects again whenever a connection ends.
type client struct {
	*rand.Rand
	number int
	addr   string
	until  time.Time
	done   counts
}

// counts holds how often each kind of action was done.
type counts map[string]int

// runClients runs clients until their time is up, and adds up what they did.
func runClients(ctx context.Context, s *server, clients int, length time.Duration, seed uint64) (counts, error) {
	// A request that is never answered shows as this deadline.
	ctx, cancel := context.WithTimeout(ctx, length+2*time.Minute)
	defer cancel()
	var (
		running sync.WaitGroup
		mu      sync.Mutex
		faults  []error
		done    = counts{}
	)
	until := time.Now().Add(length)
	for i := range clients {
		running.Go(func() {
			c := &client{
				Rand:   rand.New(rand.NewPCG(seed, uint64(i))),
				number: i,
				addr:   s.addr,
				until:  until,
				done:   counts{},
			}
			transport := transports[i%len(transports)]
			err := c.run(ctx, transport.session)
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
		examples := errors.Join(faults[:min(len(faults), 8)]...)
		return done, fmt.Errorf("%d clients met a fault, among them:\n%w", len(faults), examples)
	}
	return done, nil
}

// run makes one connection after another until the time is up.
func (c *client) run(ctx context.Context, session func(context.Context, *client) error) error {
	c.think()
	for c.hasTime() {
		if err := session(ctx, c); err != nil {
			return err
		}
	}
	return nil
}

func (c *client) hasTime() bool { return time.Now().Before(c.until) }

// think pauses, so that the clients ask no more than a small machine can do.
func (c *client) think() { time.Sleep(time.Duration(c.Int64N(int64(2 * time.Second)))) }

// stall pauses long enough for the server to fill every buffer.
func (c *client) stall() { time.Sleep(time.Second + time.Duration(c.Int64N(int64(4*time.Second)))) }
