//go:build linux

package routertest

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"monocle/internal/testenv"
)

// GoBGP dumps only on a timer, of a minute at least. So it gets one timer for each dump.
var gobgpDumpSeconds = []int{60, 66}

type gobgp struct {
	*Lab
	client string
	dumps  int
}

// StartGoBGP starts gobgpd.
func StartGoBGP(l *Lab) Daemon {
	gobgpd := testenv.Program(l.t, "gobgpd")
	client := testenv.Program(l.t, "gobgp")
	// The log's name is relative, because GoBGP takes any digits in it for the layout of a time.
	config := new(strings.Builder)
	fmt.Fprintf(config, `
		[global.config]
		as = %d
		router-id = "192.0.2.254"
		port = %d
		local-address-list = ["%s"]
		[[mrt-dump]]
		config = { dump-type = "updates", file-name = "updates", rotation-interval = 3600 }
		`, RouterASN, l.port, strings.Join(l.listenAddrs(), `", "`))
	for i, seconds := range gobgpDumpSeconds {
		fmt.Fprintf(config, `
			[[mrt-dump]]
			config = { dump-type = "table", file-name = %q, dump-interval = %d }
			`, l.Path(fmt.Sprint("dump", i)), seconds)
	}
	for _, s := range l.Speakers {
		fmt.Fprintf(config, `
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
			`, s.Addr, s.ASN)
	}
	if l.BMP.IsValid() {
		fmt.Fprintf(config, `
			[[bmp-servers]]
			config = { address = "%s", port = %d, route-monitoring-policy = "all", sys-name = "gobgp" }
			`, l.BMP.Addr(), l.BMP.Port())
	}
	l.start(gobgpd, "--config-file", l.write("gobgpd.toml", config.String()),
		"--api-hosts", "unix://"+l.Path("api"), "--pprof-disable")
	return &gobgp{Lab: l, client: client}
}

func (g *gobgp) Show(prefix string) (string, error) {
	return g.run(g.client, "--target", "unix://"+g.Path("api"), "global", "rib", "-a", familyOf(prefix), prefix)
}

func (g *gobgp) Dump() ([]byte, error) {
	path := g.Path(fmt.Sprint("dump", g.dumps))
	if info, err := os.Stat(path); err == nil && info.Size() > 0 {
		return nil, errors.New("the timer ran out before the test was ready for the dump")
	}
	// A dump of this size is written in one call.
	waitForFile(g.t, path, time.Duration(gobgpDumpSeconds[g.dumps])*time.Second+Patience)
	g.dumps++
	return os.ReadFile(path)
}

// gobgpPath is a route as the client prints it.
type gobgpPath struct {
	Peer  string `json:"neighbor-ip"`
	Attrs []struct {
		Segments []struct {
			ASNs []uint32 `json:"asns"`
		} `json:"as_paths"`
	} `json:"attrs"`
}

func (g *gobgp) Routes() (routes []string, err error) {
	for _, family := range []string{"ipv4", "ipv6"} {
		text, err := g.run(g.client, "--target", "unix://"+g.Path("api"), "--json", "global", "rib", "-a", family)
		if err != nil {
			return nil, err
		}
		var table map[string][]gobgpPath
		if err := json.Unmarshal([]byte(text), &table); err != nil {
			return nil, err
		}
		for prefix, paths := range table {
			for _, path := range paths {
				routes = append(routes, path.Peer+"|"+prefix+"|"+path.asPath())
			}
		}
	}
	slices.Sort(routes)
	return routes, nil
}

func (p gobgpPath) asPath() string {
	var asns []uint32
	for _, attr := range p.Attrs {
		for _, segment := range attr.Segments {
			asns = append(asns, segment.ASNs...)
		}
	}
	return strings.Trim(fmt.Sprint(asns), "[]")
}
