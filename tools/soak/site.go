package main

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"monocle/internal/fetch"
)

// A site is a data directory with full datasets, and an archive, made from the public data.
type site struct{ monocle, dir, data string }

func (s site) archive() string { return filepath.Join(s.dir, "archive") }

func (s site) environment(more ...string) []string {
	return append(more, "HOME="+s.dir, "TMPDIR="+s.dir, "MONOCLE_DATA_DIR="+filepath.Join(s.dir, "data"))
}

// run runs a command of the binary, and returns what it printed.
func (s site) run(ctx context.Context, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, s.monocle, args...)
	cmd.Env = s.environment()
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("monocle %s: %w: %s", strings.Join(args, " "), err, &stderr)
	}
	return strings.TrimSpace(string(out)), nil
}

func (s site) fill(ctx context.Context) error {
	public := func(name string) string { return filepath.Join(s.data, name) }
	pfx2as := public("pfx2as/caida-routeviews-v4.pfx2as.gz")
	routes := filepath.Join(s.dir, "routes.db")
	if err := writeRouteObjects(ctx, pfx2as, routes); err != nil {
		return err
	}
	for _, refresh := range [][]string{
		{"rpki", "--from", public("rpki/rpki-client-20250720T093135Z.json.bz2")},
		{"asinfo", "--from", public("asinfo/ripe-asn.txt")},
		{"as2rel", "--from", public("as2rel/caida-20250901.as-rel2.txt.bz2")},
		{"pfx2as", "--from", pfx2as},
		{"irr", "--source", "RIPE", "--from", public("irr/ripe.db.as-set.gz"), routes},
	} {
		if _, err := s.run(ctx, append([]string{"database", "refresh"}, refresh...)...); err != nil {
			return err
		}
	}

	// A dump with a busy update file after it gives rib many changes to hold.
	for name, source := range map[string]string{
		"rrc01/2024.10/updates.20241001.0055.gz":                      "ris-rrc01-updates.20241001.0055.gz",
		"route-views.jinx/bgpdata/2014.05/RIBS/rib.20140530.2200.bz2": "rv-jinx-rib.20140530.2200.bz2",
		"rrc01/2024.10/bview.20241001.0000.gz":                        "ris-bview.20020722.2337.gz",
	} {
		if err := copyFile(public("mrt/"+source), filepath.Join(s.archive(), name)); err != nil {
			return err
		}
	}
	return nil
}

func copyFile(from, to string) error {
	content, err := os.ReadFile(from)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(to), 0o700); err != nil {
		return err
	}
	return os.WriteFile(to, content, 0o600)
}

// writeRouteObjects writes an IRR route object for each line of CAIDA's pfx2as that has one origin.
func writeRouteObjects(ctx context.Context, pfx2as, path string) error {
	source, err := fetch.New(fetch.Options{}).Open(ctx, pfx2as, nil)
	if err != nil {
		return err
	}
	defer source.Close()
	var objects bytes.Buffer
	lines := bufio.NewScanner(source)
	for lines.Scan() {
		cells := strings.Fields(lines.Text())
		if len(cells) == 3 && !strings.ContainsAny(cells[2], "_,") {
			fmt.Fprintf(&objects, "route: %s/%s\norigin: AS%s\nsource: RIPE\n\n", cells[0], cells[1], cells[2])
		}
	}
	if err := lines.Err(); err != nil {
		return err
	}
	return os.WriteFile(path, objects.Bytes(), 0o600)
}
