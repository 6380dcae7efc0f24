//go:build linux

// Package routertest runs real routers on loopback, with peers that send them what a test asks for.
// It needs Linux, where all of 127.0.0.0/8 is on the loopback interface.
package routertest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/mrt"
)

const (
	// RouterASN is the AS of every Daemon.
	RouterASN = 64496
	// Patience is how long a router may take over anything. None takes that long unless it is broken.
	Patience = 30 * time.Second
)

// Daemon is a router that listens on loopback, and logs its updates in the lab's updates file.
type Daemon interface {
	// Show returns the router's own description of its paths to a prefix.
	Show(prefix string) (string, error)
	// Dump returns the router's next table dump.
	Dump() ([]byte, error)
	// Routes returns the routes that the router has accepted, each as "peer|prefix|path", in order.
	Routes() ([]string, error)
}

// Lab is where a Daemon runs.
type Lab struct {
	Speakers []*Speaker
	// BMP, if it is valid, is where FRR and GoBGP send every view that they have.
	BMP netip.AddrPort

	t    *testing.T
	dir  string
	port uint16
}

// NewLab returns a Lab that lasts until the test ends.
func NewLab(t *testing.T, speakers ...*Speaker) *Lab {
	dir, err := os.MkdirTemp("", "router") //nolint:usetesting // t.TempDir is too long a name for a Unix socket.
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	port, err := FreePort(t, "127.0.0.1")
	if err != nil {
		t.Fatal(err)
	}
	return &Lab{Speakers: speakers, t: t, dir: dir, port: port}
}

// Connect opens each speaker's session with the router.
func (l *Lab) Connect() {
	for _, s := range l.Speakers {
		WaitFor(l.t, Patience, "a session with "+s.Name, func() error { return s.connect(l.t, l.port) })
	}
}

// Path returns the path of one of the lab's files.
func (l *Lab) Path(name string) string { return filepath.Join(l.dir, name) }

func (l *Lab) write(name, text string) string {
	if err := os.WriteFile(l.Path(name), []byte(text), 0o600); err != nil {
		l.t.Fatal(err)
	}
	return l.Path(name)
}

// start runs a program until the test ends, and shows its output if the test fails.
func (l *Lab) start(program string, args ...string) {
	var output strings.Builder
	cmd := exec.CommandContext(l.t.Context(), program, args...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} // in case the test itself is killed
	// FRR removes its files from /var/tmp only if it is asked to stop.
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = 2 * time.Second
	cmd.Dir = l.dir
	cmd.Stdout = &output
	cmd.Stderr = &output
	if err := cmd.Start(); err != nil {
		l.t.Fatal(err)
	}
	l.t.Cleanup(func() {
		_ = cmd.Wait() // It has been told to stop.
		if l.t.Failed() {
			l.t.Logf("%s said:\n%s", program, &output)
		}
	})
}

func (l *Lab) run(program string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(l.t.Context(), Patience)
	defer cancel()
	output, err := exec.CommandContext(ctx, program, args...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%w: %s", err, output)
	}
	return string(output), nil
}

func (l *Lab) listenAddrs() (addrs []string) {
	for _, s := range l.Speakers {
		if addr := s.routerAddr().String(); !slices.Contains(addrs, addr) {
			addrs = append(addrs, addr)
		}
	}
	return addrs
}

// FreePort returns a port that is free on a loopback address.
func FreePort(t *testing.T, addr string) (uint16, error) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", net.JoinHostPort(addr, "0"))
	if err != nil {
		return 0, err
	}
	defer listener.Close()
	return netip.MustParseAddrPort(listener.Addr().String()).Port(), nil
}

func (l *Lab) dumpedRoutes(router Daemon) (routes []string, err error) {
	dump, err := router.Dump()
	if err != nil {
		return nil, err
	}
	_, err = mrt.Each(l.t.Context(), bytes.NewReader(dump), func(e *bgp.Element) error {
		path, _ := e.Attrs.Path()
		routes = append(routes, fmt.Sprintf("%s|%s|%s", e.Peer.Addr, e.Prefix, path))
		return nil
	})
	slices.Sort(routes)
	return routes, err
}

// WaitFor calls try until it succeeds.
func WaitFor(t *testing.T, limit time.Duration, what string, try func() error) {
	t.Helper()
	deadline := time.Now().Add(limit)
	for {
		err := try()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s: %v", what, err)
		}
		time.Sleep(50 * time.Millisecond)
	}
}

func waitForFile(t *testing.T, path string, limit time.Duration) {
	t.Helper()
	WaitFor(t, limit, path, func() error {
		info, err := os.Stat(path)
		if err == nil && info.Size() == 0 {
			return errors.New("it is empty")
		}
		return err
	})
}
