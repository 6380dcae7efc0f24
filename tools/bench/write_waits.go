package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/fetch"
	"monocle/internal/store"
)

const (
	writeWaitTarget = time.Second
	routeObjects    = 1_000_000
)

// writeWaits measures how long each kind of load keeps another process from writing.
func (b *bench) writeWaits(ctx context.Context) error {
	d := datasetBench{bench: b, files: b.data, dir: filepath.Join(b.scratch, "writers")}
	for _, name := range slices.Sorted(maps.Keys(datasetFiles)) {
		if err := d.reportWriteWait(ctx, name, "first load", d.refresh(name)); err != nil {
			return err
		}
		if err := d.reportWriteWait(ctx, name, "later load", append(d.refresh(name), "--force")); err != nil {
			return err
		}
	}

	dump, err := d.routeDump(ctx, "routes.db", 0)
	if err != nil {
		return err
	}
	changed, err := d.routeDump(ctx, "changed.db", routeObjects/10)
	if err != nil {
		return err
	}
	// This export is of one registry only, so many routes stop being invalid.
	fewerVRPs := filepath.Join(b.data, "rpki", "ripe-validator3-api-roas.json")
	load := func(file string, flags ...string) command {
		return slices.Concat(command{"env", "MONOCLE_IRR_RPKI_AWARE=true"}, loadIRR(b, d.dir, file), flags)
	}
	for _, step := range []struct {
		name    string
		command command
	}{
		{name: "first load", command: load(dump)},
		{name: "reload", command: load(dump, "--reload")},
		{name: "a tenth changed", command: load(changed)},
		{name: "filtered by other VRPs", command: d.run("database", "refresh", "rpki", "--from", fewerVRPs)},
	} {
		if err := d.reportWriteWait(ctx, "a million IRR objects", step.name, step.command); err != nil {
			return err
		}
	}
	return nil
}

// reportWriteWait runs a command, and meanwhile writes to its database again and again.
func (d datasetBench) reportWriteWait(ctx context.Context, input, name string, c command) error {
	db, err := store.New(d.dir)
	if err != nil {
		return err
	}
	defer db.Close()

	var load sample
	finished := make(chan error, 1)
	go func() {
		var err error
		load, err = c.time(ctx)
		finished <- err
	}()

	var longest time.Duration
	for {
		start := time.Now()
		err := db.Update(ctx, func(ctx context.Context, tx bun.Tx) error {
			// SQLite would not sync a write that changes nothing.
			const write = `INSERT INTO bus_queues (bus, name, next) VALUES ('bench', 'writes', 1)
				ON CONFLICT DO UPDATE SET next = next + 1`
			_, err := tx.ExecContext(ctx, write)
			return err
		})
		if err != nil {
			return errors.Join(err, <-finished)
		}
		longest = max(longest, time.Since(start))

		select {
		case <-time.After(50 * time.Millisecond):
		case err := <-finished:
			if err != nil {
				return err
			}
			measure := fmt.Sprintf("longest write, %s (%.1f s, %s)", name, load.wall.Seconds(), megabytes(load.peak))
			d.report.latency(input, measure, longest, writeWaitTarget)
			return nil
		}
	}
}

// routeDump writes route objects for the real routes, and then for the same prefixes
// with other origins until there are enough. The first so many have another description.
func (d datasetBench) routeDump(ctx context.Context, name string, changed int) (string, error) {
	file, err := os.Create(filepath.Join(d.scratch, name))
	if err != nil {
		return "", err
	}
	defer file.Close()
	out := bufio.NewWriter(file)
	for round, written := 0, 0; written < routeObjects; round++ {
		source, err := fetch.New(fetch.Options{}).Open(ctx, d.file("pfx2as"), nil)
		if err != nil {
			return "", err
		}
		lines := bufio.NewScanner(source)
		for written < routeObjects && lines.Scan() {
			var addr string
			var bits, asn int
			if _, err := fmt.Sscanf(lines.Text(), "%s\t%d\t%d", &addr, &bits, &asn); err != nil {
				continue
			}
			const object = "route: %s/%d\norigin: AS%d\ndescr: Changed: %t\nmnt-by: MAINT-AS%[3]d\nsource: BENCH\n\n"
			fmt.Fprintf(out, object, addr, bits, asn+round, written < changed)
			written++
		}
		source.Close()
		if written == 0 || lines.Err() != nil {
			return "", errors.Join(fmt.Errorf("cannot read routes from %s", d.file("pfx2as")), lines.Err())
		}
	}
	return file.Name(), out.Flush()
}
