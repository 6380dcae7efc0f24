//go:build linux

package rib_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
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

	"monocle/internal/testenv"
)

const (
	routerASN = 64496
	// patience is how long a router may take over anything. None takes that long unless it is broken.
	patience = 30 * time.Second
)

// daemon is a router that listens on loopback, and logs its updates in the lab's updates file.
type daemon interface {
	// show returns the router's own description of its paths to a prefix.
	show(prefix string) (string, error)
	// dump returns the router's next table dump.
	dump() ([]byte, error)
}

// lab is where a daemon runs.
type lab struct {
	t        *testing.T
	dir      string
	port     uint16
	speakers []*speaker
}

func (l *lab) path(name string) string { return filepath.Join(l.dir, name) }

func (l *lab) write(name, text string) string {
	if err := os.WriteFile(l.path(name), []byte(text), 0o600); err != nil {
		l.t.Fatal(err)
	}
	return l.path(name)
}

// start runs a program until the test ends, and shows its output if the test fails.
func (l *lab) start(program string, args ...string) {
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

func (l *lab) run(program string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(l.t.Context(), patience)
	defer cancel()
	output, err := exec.CommandContext(ctx, program, args...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%w: %s", err, output)
	}
	return string(output), nil
}

func (l *lab) listenAddrs() (addrs []string) {
	for _, s := range l.speakers {
		if addr := s.routerAddr().String(); !slices.Contains(addrs, addr) {
			addrs = append(addrs, addr)
		}
	}
	return addrs
}

// freePort returns a port that is free on a loopback address.
func freePort(t *testing.T, addr string) (uint16, error) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", net.JoinHostPort(addr, "0"))
	if err != nil {
		return 0, err
	}
	defer listener.Close()
	return netip.MustParseAddrPort(listener.Addr().String()).Port(), nil
}

// frr is FRR's bgpd, on its own.
type frr struct{ *lab }

func startFRR(l *lab) daemon {
	bgpd := testenv.Program(l.t, "bgpd", "/usr/lib/frr")
	config := fmt.Sprintf("dump bgp all %s\nrouter bgp %d\n bgp router-id 192.0.2.254\n no bgp ebgp-requires-policy\n",
		l.path("updates"), routerASN)
	activate := " address-family ipv6 unicast\n"
	for _, s := range l.speakers {
		for _, setting := range []string{fmt.Sprint("remote-as ", s.asn), "passive", "ebgp-multihop"} {
			config += fmt.Sprintf(" neighbor %s %s\n", s.addr, setting)
		}
		activate += fmt.Sprintf("  neighbor %s activate\n", s.addr)
	}
	args := []string{
		"--no_zebra", "--skip_runas", "--log", "stdout",
		"--config_file", l.write("bgpd.conf", config+activate),
		"--pid_file", l.path("pid"),
		"--vty_socket", l.dir,
		"--vty_port", "0",
		"--bgp_port", fmt.Sprint(l.port),
	}
	for _, addr := range l.listenAddrs() {
		args = append(args, "--listenon", addr)
	}
	l.start(bgpd, args...)
	return frr{l}
}

// command speaks to bgpd as vtysh does, which itself needs the rights to /etc/frr.
// It returns the reply to the last line.
func (f frr) command(lines ...string) (reply string, err error) {
	conn, err := new(net.Dialer).DialContext(f.t.Context(), "unix", f.path("bgpd.vty"))
	if err != nil {
		return "", err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(patience)); err != nil {
		return "", err
	}
	replies := bufio.NewReader(conn)
	for _, line := range lines {
		if _, err := conn.Write([]byte(line + "\x00")); err != nil {
			return "", err
		}
		// A reply ends with three zeros and a status.
		reply, err = replies.ReadString(0)
		if err != nil {
			return "", err
		}
		var end [3]byte
		if _, err := io.ReadFull(replies, end[:]); err != nil {
			return "", err
		}
		if status := end[2]; status != 0 {
			return "", fmt.Errorf("%s: %s", line, reply)
		}
	}
	return reply, nil
}

func (f frr) show(prefix string) (string, error) {
	return f.command("show bgp " + familyOf(prefix) + " unicast " + prefix)
}

func (f frr) dump() ([]byte, error) {
	if err := os.RemoveAll(f.path("dump")); err != nil {
		return nil, err
	}
	if _, err := f.command("enable", "configure terminal", "dump bgp routes-mrt "+f.path("dump")); err != nil {
		return nil, err
	}
	waitForFile(f.t, f.path("dump"), patience)
	// The thread that writes the dump also answers commands, so an answer shows that it has finished.
	if _, err := f.command("enable", "configure terminal", "no dump bgp routes-mrt"); err != nil {
		return nil, err
	}
	return os.ReadFile(f.path("dump"))
}

func familyOf(prefix string) string {
	if netip.MustParsePrefix(prefix).Addr().Is6() {
		return "ipv6"
	}
	return "ipv4"
}

type bird struct {
	*lab
	birdc string
}

func startBIRD(l *lab) daemon {
	program := testenv.Program(l.t, "bird", "/usr/sbin")
	birdc := testenv.Program(l.t, "birdc", "/usr/sbin")
	config := fmt.Sprintf("router id 192.0.2.254;\nlog stderr all;\nmrtdump %q;\nmrtdump protocols all;\n",
		l.path("updates"))
	for _, s := range l.speakers {
		config += fmt.Sprintf(`protocol bgp {
			local %s port %d as %d;
			neighbor %s as %d;
			strict bind; passive; multihop;
			ipv4 { import all; export none; add paths rx; };
			ipv6 { import all; export none; add paths rx; };
		}
		`, s.routerAddr(), l.port, routerASN, s.addr, s.asn)
	}
	l.start(program, "-f", "-c", l.write("bird.conf", config), "-s", l.path("bird.ctl"))
	return bird{lab: l, birdc: birdc}
}

func (b bird) show(prefix string) (string, error) {
	return b.run(b.birdc, "-s", b.path("bird.ctl"), "show route all "+prefix)
}

func (b bird) dump() ([]byte, error) {
	if err := os.RemoveAll(b.path("dump")); err != nil {
		return nil, err
	}
	command := fmt.Sprintf(`mrt dump table "master*" to %q`, b.path("dump"))
	if _, err := b.run(b.birdc, "-s", b.path("bird.ctl"), command); err != nil {
		return nil, err
	}
	return os.ReadFile(b.path("dump"))
}

// GoBGP dumps only on a timer, of a minute at least. So it gets one timer for each dump.
var gobgpDumpSeconds = []int{60, 66}

type gobgp struct {
	*lab
	client string
	dumps  int
}

func startGoBGP(l *lab) daemon {
	gobgpd := testenv.Program(l.t, "gobgpd")
	client := testenv.Program(l.t, "gobgp")
	// The log's name is relative, because GoBGP takes any digits in it for the layout of a time.
	config := fmt.Sprintf(`
		[global.config]
		as = %d
		router-id = "192.0.2.254"
		port = %d
		local-address-list = ["%s"]
		[[mrt-dump]]
		config = { dump-type = "updates", file-name = "updates", rotation-interval = 3600 }
		`, routerASN, l.port, strings.Join(l.listenAddrs(), `", "`))
	for i, seconds := range gobgpDumpSeconds {
		config += fmt.Sprintf(`
			[[mrt-dump]]
			config = { dump-type = "table", file-name = %q, dump-interval = %d }
			`, l.path(fmt.Sprint("dump", i)), seconds)
	}
	for _, s := range l.speakers {
		config += fmt.Sprintf(`
			[[neighbors]]
			config = { neighbor-address = "%s", peer-as = %d }
			transport.config.passive-mode = true
			timers.config.hold-time = 600
			[[neighbors.afi-safis]]
			config.afi-safi-name = "ipv4-unicast"
			add-paths.config.receive = true
			[[neighbors.afi-safis]]
			config.afi-safi-name = "ipv6-unicast"
			add-paths.config.receive = true
			`, s.addr, s.asn)
	}
	l.start(gobgpd, "--config-file", l.write("gobgpd.toml", config),
		"--api-hosts", "unix://"+l.path("api"), "--pprof-disable")
	return &gobgp{lab: l, client: client}
}

func (g *gobgp) show(prefix string) (string, error) {
	return g.run(g.client, "--target", "unix://"+g.path("api"), "global", "rib", "-a", familyOf(prefix), prefix)
}

func (g *gobgp) dump() ([]byte, error) {
	path := g.path(fmt.Sprint("dump", g.dumps))
	if info, err := os.Stat(path); err == nil && info.Size() > 0 {
		return nil, errors.New("the timer ran out before the test was ready for the dump")
	}
	// A dump of this size is written in one call.
	waitForFile(g.t, path, time.Duration(gobgpDumpSeconds[g.dumps])*time.Second+patience)
	g.dumps++
	return os.ReadFile(path)
}

// waitFor calls try until it succeeds.
func waitFor(t *testing.T, limit time.Duration, what string, try func() error) {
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
	waitFor(t, limit, path, func() error {
		info, err := os.Stat(path)
		if err == nil && info.Size() == 0 {
			return errors.New("it is empty")
		}
		return err
	})
}
