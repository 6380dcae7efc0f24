//go:build linux

package routertest

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"
	"time"

	"monocle/internal/testenv"
)

// frr is FRR's bgpd, on its own.
type frr struct{ *Lab }

// StartFRR starts FRR's bgpd.
func StartFRR(l *Lab) Daemon {
	bgpd := testenv.Program(l.t, "bgpd", "/usr/lib/frr")
	config := new(strings.Builder)
	fmt.Fprintf(config, "dump bgp all %s\nrouter bgp %d\n bgp router-id 192.0.2.254\n no bgp ebgp-requires-policy\n",
		l.Path("updates"), RouterASN)
	activate := new(strings.Builder)
	activate.WriteString(" address-family ipv6 unicast\n")
	for _, s := range l.Speakers {
		for _, setting := range []string{fmt.Sprint("remote-as ", s.ASN), "passive", "ebgp-multihop"} {
			fmt.Fprintf(config, " neighbor %s %s\n", s.Addr, setting)
		}
		fmt.Fprintf(activate, "  neighbor %s activate\n", s.Addr)
	}
	if l.BMP.IsValid() {
		activate.WriteString(l.frrBMP())
	}
	args := []string{
		"--no_zebra", "--skip_runas", "--log", "stdout",
		"--config_file", l.write("bgpd.conf", config.String()+activate.String()),
		"--pid_file", l.Path("pid"),
		"--vty_socket", l.dir,
		"--vty_port", "0",
		"--bgp_port", fmt.Sprint(l.port),
	}
	for _, addr := range l.listenAddrs() {
		args = append(args, "--listenon", addr)
	}
	if l.BMP.IsValid() {
		args = append(args, "-M", "bmp")
	}
	l.start(bgpd, args...)
	return frr{l}
}

// frrBMP returns the end of the configuration. FRR has a pre-policy view only if it keeps what it receives.
func (l *Lab) frrBMP() string {
	config, monitor := new(strings.Builder), new(strings.Builder)
	for _, family := range []string{"ipv4", "ipv6"} {
		fmt.Fprintf(config, " exit-address-family\n address-family %s unicast\n", family)
		for _, s := range l.Speakers {
			fmt.Fprintf(config, "  neighbor %s soft-reconfiguration inbound\n", s.Addr)
		}
		for _, view := range []string{"pre-policy", "post-policy"} {
			fmt.Fprintf(monitor, "  bmp monitor %s unicast %s\n", family, view)
		}
	}
	connect := fmt.Sprintf("  bmp connect %s port %d min-retry 100 max-retry 1000\n", l.BMP.Addr(), l.BMP.Port())
	return config.String() + " exit-address-family\n bmp targets monocle\n" + monitor.String() + connect
}

// command speaks to bgpd as vtysh does, which itself needs the rights to /etc/frr.
// It returns the reply to the last line.
func (f frr) command(lines ...string) (reply string, err error) {
	conn, err := new(net.Dialer).DialContext(f.t.Context(), "unix", f.Path("bgpd.vty"))
	if err != nil {
		return "", err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(Patience)); err != nil {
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

func (f frr) Show(prefix string) (string, error) {
	return f.command("show bgp " + familyOf(prefix) + " unicast " + prefix)
}

func (f frr) Dump() ([]byte, error) {
	if err := os.RemoveAll(f.Path("dump")); err != nil {
		return nil, err
	}
	if _, err := f.command("enable", "configure terminal", "dump bgp routes-mrt "+f.Path("dump")); err != nil {
		return nil, err
	}
	waitForFile(f.t, f.Path("dump"), Patience)
	// The thread that writes the dump also answers commands, so an answer shows that it has finished.
	if _, err := f.command("enable", "configure terminal", "no dump bgp routes-mrt"); err != nil {
		return nil, err
	}
	return os.ReadFile(f.Path("dump"))
}

func familyOf(prefix string) string {
	if netip.MustParsePrefix(prefix).Addr().Is6() {
		return "ipv6"
	}
	return "ipv4"
}

func (f frr) Routes() ([]string, error) { return f.dumpedRoutes(f) }
