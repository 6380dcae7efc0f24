//go:build linux

package routertest

import (
	"fmt"
	"os"
	"strings"

	"monocle/internal/testenv"
)

type bird struct {
	*Lab
	birdc string
}

// StartBIRD starts BIRD.
func StartBIRD(l *Lab) Daemon {
	program := testenv.Program(l.t, "bird", "/usr/sbin")
	birdc := testenv.Program(l.t, "birdc", "/usr/sbin")
	config := new(strings.Builder)
	fmt.Fprintf(config, "router id 192.0.2.254;\nlog stderr all;\nmrtdump %q;\nmrtdump protocols all;\n",
		l.Path("updates"))
	for _, s := range l.Speakers {
		fmt.Fprintf(config, `protocol bgp {
			local %s port %d as %d;
			neighbor %s as %d;
			strict bind; passive; multihop;
			ipv4 { import all; export none; add paths rx; };
			ipv6 { import all; export none; add paths rx; };
		}
		`, s.routerAddr(), l.port, RouterASN, s.Addr, s.ASN)
	}
	l.start(program, "-f", "-c", l.write("bird.conf", config.String()), "-s", l.Path("bird.ctl"))
	return bird{Lab: l, birdc: birdc}
}

func (b bird) Show(prefix string) (string, error) {
	return b.run(b.birdc, "-s", b.Path("bird.ctl"), "show route all "+prefix)
}

func (b bird) Dump() ([]byte, error) {
	if err := os.RemoveAll(b.Path("dump")); err != nil {
		return nil, err
	}
	command := fmt.Sprintf(`mrt dump table "master*" to %q`, b.Path("dump"))
	if _, err := b.run(b.birdc, "-s", b.Path("bird.ctl"), command); err != nil {
		return nil, err
	}
	return os.ReadFile(b.Path("dump"))
}

func (b bird) Routes() ([]string, error) { return b.dumpedRoutes(b) }
