package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"time"

	"monocle/internal/dataset"
	"monocle/internal/dataset/rpkidata"
	"monocle/internal/fetch"
	"monocle/internal/rpki"
	"monocle/internal/store"
)

const (
	daysInMonth = 30
	// Each day, one VRP in so many gets another origin for good, and as many are absent for that day only.
	churnOneIn = 200
	// A month should take less room than the current dataset alone.
	monthSizeTarget = 30 * megabyte
)

// daysSuite loads a month of the RPKI, made from the real export with daily churn, and queries it.
func daysSuite(ctx context.Context, b *bench) error {
	const input = "30 days of rpki"
	d := datasetBench{bench: b, files: b.data, dir: filepath.Join(b.scratch, "days")}
	vrps, err := readVRPs(ctx, d.file("rpki"))
	if err != nil {
		return err
	}
	random := rand.New(rand.NewPCG(b.seed, 0))
	export := filepath.Join(b.scratch, "day.csv")
	var load command
	for day := 1; day <= daysInMonth; day++ {
		if err := writeNextDay(export, vrps, random); err != nil {
			return err
		}
		load = d.run("database", "refresh", "rpki", "--date", fmt.Sprintf("2025-06-%02d", day), "--from", export)
		if _, err := load.time(ctx); err != nil {
			return err
		}
		if day == 1 || day == daysInMonth {
			file, err := os.Stat(filepath.Join(d.dir, store.FileName))
			if err != nil {
				return err
			}
			b.report.memory(input, fmt.Sprintf("size of the database after day %d", day), file.Size(), monthSizeTarget)
		}
	}
	if err := d.reportWriteWait(ctx, input, "one day again", load); err != nil {
		return err
	}

	for _, query := range []string{"rpki validate 1.1.1.0/24 13335", "rpki roas 13335"} {
		s, err := d.compare(ctx, d.run(strings.Fields(query+" --date 2025-06-15")...).time)
		if err != nil {
			return err
		}
		b.report.latency(input, "`"+query+" --date`", s[0].wall, time.Second)
	}
	return nil
}

func readVRPs(ctx context.Context, path string) ([]rpki.VRP, error) {
	source, err := fetch.New(fetch.Options{}).Open(ctx, path, nil)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	in, err := dataset.NewInput(source)
	if err != nil {
		return nil, err
	}
	var exports rpkidata.Exports
	if err := exports.Read(ctx, in); err != nil {
		return nil, err
	}
	payloads, _, err := exports.Result()
	return payloads.VRPs, err
}

// writeNextDay applies a day's churn to the VRPs, and writes them as CSV.
func writeNextDay(path string, vrps []rpki.VRP, random *rand.Rand) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(file)
	fmt.Fprintln(out, "ASN,IP Prefix,Max Length,Trust Anchor")
	for i := range vrps {
		v := &vrps[i]
		switch random.IntN(churnOneIn) {
		case 0:
			continue
		case 1:
			v.ASN = 1 + random.Uint32N(400_000)
		}
		fmt.Fprintf(out, "AS%d,%s,%d,%s\n", v.ASN, v.Prefix, v.MaxLength, v.TA)
	}
	return errors.Join(out.Flush(), file.Close())
}
