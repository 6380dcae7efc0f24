package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"monocle/gen/api"
	"monocle/internal/transport/ws"
	"monocle/tools/rusage"
)

const (
	bmpMemoryTarget = 1500 * megabyte
	bmpPatience     = 10 * time.Minute
)

// bmpSuite times a router's first tables, from their first byte until the station has them all.
func bmpSuite(ctx context.Context, b *bench) error {
	random := rand.New(rand.NewPCG(b.seed, 0))
	runs, err := readRuns(filepath.Join(b.data, "pfx2as", "caida-routeviews-v4.pfx2as.gz"), b.routes, random)
	if err != nil {
		return err
	}
	feed := filepath.Join(b.scratch, "feed.bmp")
	if err := writeFeed(feed, runs, random); err != nil {
		return err
	}
	name := fmt.Sprintf("%d peers, each with %d routes in %d updates", feedPeers, b.routes, len(runs))
	resetPeakMemory()

	trials := []trial{func(ctx context.Context) (sample, error) { return b.feedMonocle(ctx, feed) }}
	pmbmpd, missing := exec.LookPath("pmbmpd")
	if missing != nil {
		pmbmpd, missing = exec.LookPath("/usr/sbin/pmbmpd")
	}
	if missing == nil {
		trials = append(trials, func(ctx context.Context) (sample, error) { return b.feedPmbmpd(ctx, pmbmpd, feed) })
	}
	s, err := b.compare(ctx, trials...)
	if err != nil {
		return err
	}
	const measure = "taken in and recorded, beside pmbmpd taking it in"
	if missing == nil {
		b.report.speed(name, measure, s[0], s[1], 1)
		b.report.growth(name, "peak memory, beside pmbmpd", s[0].peak, s[1].peak, 1)
	} else {
		b.report.skip(name, measure, "pmbmpd, of Debian's pmacct, is not installed")
	}
	b.report.memory(name, "peak memory", s[0].peak, bmpMemoryTarget)
	return nil
}

func (b *bench) feedMonocle(ctx context.Context, feed string) (s sample, err error) {
	dataDir := filepath.Join(b.scratch, "station")
	defer os.RemoveAll(dataDir)
	server := command{
		"env", "MONOCLE_LIVE_URL=off",
		b.monocle, "server", "--address", "127.0.0.1", "--port", "0", "--bmp", "127.0.0.1:0", "--data-dir", dataDir,
	}
	s.peak, err = server.serve(ctx, func(url string) error {
		client, err := ws.NewClient(url, "")
		if err != nil {
			return err
		}
		station, err := api.RIBRouters.Call(ctx, client, &api.RIBRoutersParams{})
		if err != nil {
			return err
		}
		s.wall, err = sendFeed(ctx, station.Listen, feed, func(net.Conn) (bool, error) {
			now, err := api.RIBRouters.Call(ctx, client, &api.RIBRoutersParams{})
			if err != nil || len(now.Routers) == 0 {
				return false, err
			}
			router := now.Routers[0]
			if !router.Recorded {
				return false, fmt.Errorf("the router is not recorded: %s%s", router.LastError, router.RecordError)
			}
			return router.Routes == int64(feedPeers*b.routes), nil
		})
		return err
	})
	return s, err
}

// feedPmbmpd stops the clock when pmbmpd has read the last byte, since it cannot be asked what it holds.
func (b *bench) feedPmbmpd(ctx context.Context, program, feed string) (s sample, err error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return s, err
	}
	listener.Close()
	// It keeps a table only if it is to dump it. It does so once a day, at midnight.
	const format = "bmp_daemon_ip: 127.0.0.1\nbmp_daemon_port: %d\nbmp_dump_file: %s\nbmp_dump_refresh_time: 86400\n"
	config := fmt.Sprintf(format, portOf(listener.Addr()), filepath.Join(b.scratch, "pmbmpd.json"))
	configPath := filepath.Join(b.scratch, "pmbmpd.conf")
	if err := os.WriteFile(configPath, []byte(config), 0o600); err != nil {
		return s, err
	}
	cmd := exec.CommandContext(ctx, program, "-f", configPath)
	if err := cmd.Start(); err != nil {
		return s, err
	}
	s.wall, err = sendFeed(ctx, listener.Addr().String(), feed, isDrained)
	_ = cmd.Process.Kill()
	_ = cmd.Wait() // It reports the kill.
	s.peak = rusage.PeakMemory(cmd.ProcessState)

	const leastBytesPerRoute = 32
	if err == nil && s.peak < int64(leastBytesPerRoute*feedPeers*b.routes) {
		err = fmt.Errorf("pmbmpd took only %s, so it did not keep the table", megabytes(s.peak))
	}
	return s, err
}

func portOf(addr net.Addr) int { return addr.(*net.TCPAddr).Port }

// isDrained reports whether no byte waits at either end of a connection on loopback.
func isDrained(conn net.Conn) (bool, error) {
	sockets, err := os.ReadFile("/proc/net/tcp")
	if err != nil {
		return false, err
	}
	const established = "01"
	port := fmt.Sprintf(":%04X ", portOf(conn.LocalAddr()))
	ends, drained := 0, 0
	for line := range strings.Lines(string(sockets)) {
		if fields := strings.Fields(line); strings.Contains(line, port) && fields[3] == established {
			ends++
			if fields[4] == "00000000:00000000" {
				drained++
			}
		}
	}
	if ends == 0 {
		return false, errors.New("the station closed the connection")
	}
	return drained == 2, nil
}

// sendFeed returns the time from connecting until the isDone function says that the station has it all.
func sendFeed(ctx context.Context, address, feed string, isDone func(net.Conn) (bool, error)) (time.Duration, error) {
	file, err := os.Open(feed)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	var conn net.Conn
	err = poll(ctx, 10*time.Second, func() (bool, error) {
		conn, _ = new(net.Dialer).DialContext(ctx, "tcp", address)
		return conn != nil, nil
	})
	if err != nil {
		return 0, fmt.Errorf("connecting to %s: %w", address, err)
	}
	defer conn.Close()

	began := time.Now()
	if _, err := io.Copy(conn, file); err != nil {
		return 0, err
	}
	err = poll(ctx, bmpPatience, func() (bool, error) { return isDone(conn) })
	return time.Since(began), err
}

func poll(ctx context.Context, patience time.Duration, isDone func() (bool, error)) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for ctx.Err() == nil {
		if done, err := isDone(); done || err != nil {
			return err
		}
		time.Sleep(10 * time.Millisecond)
	}
	return ctx.Err()
}
