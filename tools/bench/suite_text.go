package main

import (
	"context"
	"os/exec"
	"slices"
)

// textSuite prints every route, in the format nearest to each peer's.
func textSuite(ctx context.Context, b *bench) error {
	peers := []struct {
		format  string
		peer    command
		atLeast float64
	}{
		{format: "bgpdump", peer: command{"bgpdump", "-m"}, atLeast: 15},
		{format: "psv", peer: command{"bgpkit-parser"}, atLeast: 3},
	}
	return b.eachInput(ctx, func(in input) error {
		for _, p := range peers {
			measure := "`--format " + p.format + "` beside `" + p.peer.String() + "`"
			if _, err := exec.LookPath(p.peer[0]); err != nil {
				b.report.skip(in.name, measure, p.peer[0]+" is not installed")
				continue
			}
			ours := b.parse(in, "--format", p.format)
			theirs := slices.Concat(p.peer, command{in.path})
			rows, err := theirs.count(ctx, isRoute)
			if err != nil {
				return err
			}
			if err := ours.expect(ctx, rows); err != nil {
				return err
			}
			s, err := b.compare(ctx, ours.time, theirs.time)
			if err != nil {
				return err
			}
			b.report.speed(in.name, measure, s[0], s[1], p.atLeast)
			b.report.memory(in.name, "memory, `--format "+p.format+"`", s[0].peak, memoryTarget)
		}
		return nil
	})
}
