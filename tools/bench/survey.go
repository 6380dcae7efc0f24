package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/fetch/decompress"
	"monocle/internal/mrt"
)

// surveyArg makes this program print a survey and do nothing else. That takes a process of
// its own, because the memory that it needs would count towards every later command's peak.
const surveyArg = "survey-only"

// A rare prefix is in about this many files.
const rareFiles = 5

// A surveyRequest says which files to survey, and how to draw from them.
type surveyRequest struct {
	Dir     string
	Dumps   bool // read the table dumps, and not the updates
	Queries int
	Seed    uint64
}

// A survey is what the elements of an archive say about how to query it.
type survey struct {
	Start, End time.Time
	Elements   int

	// Each value is from an element drawn at random, so busy networks come up more often.
	Prefixes, Covering, Origins, PathASNs []string

	Rare occurrence
}

// An occurrence says how often a prefix is in the archive.
type occurrence struct {
	Prefix      netip.Prefix
	Files, Rows int
	lastFile    string
}

func (b *bench) survey(ctx context.Context, dir string, dumps bool) (s survey, _ error) {
	self, err := os.Executable()
	if err != nil {
		return s, err
	}
	request, err := json.Marshal(surveyRequest{Dir: dir, Dumps: dumps, Queries: b.queries, Seed: b.seed})
	if err != nil {
		return s, err
	}
	cmd := exec.CommandContext(ctx, self, surveyArg, string(request))
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return s, fmt.Errorf("reading the archive %s: %w", dir, err)
	}
	err = json.Unmarshal(out, &s)
	return s, err
}

func surveyOnly(requestJSON string) error {
	var request surveyRequest
	if err := json.Unmarshal([]byte(requestJSON), &request); err != nil {
		return err
	}
	s, err := takeSurvey(context.Background(), request)
	if err != nil {
		return err
	}
	return json.NewEncoder(os.Stdout).Encode(s)
}

func takeSurvey(ctx context.Context, request surveyRequest) (survey, error) {
	paths, _, err := filesIn(request.Dir)
	if err != nil {
		return survey{}, err
	}
	random := rand.New(rand.NewPCG(request.Seed, 0))
	empty := reservoir{random: random, size: request.Queries}
	prefixes, covering, origins, pathASNs := empty, empty, empty, empty
	occurrences := map[netip.Prefix]occurrence{}
	var elements int
	var first, last int64

	errOtherKind := errors.New("the file is of the other kind")
	for _, path := range paths {
		// A file counts as far as it can be read, as in a search. Some are not MRT at all.
		_ = eachElement(ctx, path, func(e *bgp.Element) error {
			if e.IsRIB() != request.Dumps {
				return errOtherKind
			}
			if elements == 0 || e.Time < first {
				first = e.Time
			}
			last = max(last, e.Time)
			elements++

			o := occurrences[e.Prefix]
			if o.lastFile != path {
				o.Files++
			}
			occurrences[e.Prefix] = occurrence{Prefix: e.Prefix, Files: o.Files, Rows: o.Rows + 1, lastFile: path}

			prefixes.offer(e.Prefix.String)
			covering.offer(e.Prefix.String)
			if asPath, ok := e.Attrs.Path(); ok && asPath.Origins().Len() > 0 {
				origins.offer(func() string { return strconv.FormatUint(uint64(asPath.Origins().At(0)), 10) })
				pathASNs.offer(func() string { return anyASN(random, asPath) })
			}
			return nil
		})
	}
	if len(origins.values) == 0 {
		return survey{}, fmt.Errorf("%s has no routes to draw queries from", request.Dir)
	}
	return survey{
		Start:    time.UnixMicro(first).UTC().Truncate(time.Second),
		End:      time.UnixMicro(last).UTC().Add(time.Second - time.Microsecond).Truncate(time.Second),
		Elements: elements,
		Prefixes: prefixes.values,
		Covering: covering.values,
		Origins:  origins.values,
		PathASNs: pathASNs.values,
		Rare:     rarePrefix(occurrences),
	}, nil
}

func eachElement(ctx context.Context, path string, visit func(*bgp.Element) error) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	records, err := decompress.NewReader(ctx, f)
	if err != nil {
		return err
	}
	defer records.Close()
	_, err = mrt.Each(ctx, records, visit)
	return err
}

// anyASN returns one of the ASes of a path that is not empty.
func anyASN(random *rand.Rand, path bgp.Path) string {
	asns := strings.FieldsFunc(path.String(), func(r rune) bool { return r < '0' || r > '9' })
	return asns[random.IntN(len(asns))]
}

// rarePrefix returns the lowest of the prefixes whose number of files is nearest to rareFiles.
func rarePrefix(occurrences map[netip.Prefix]occurrence) (rare occurrence) {
	distance := func(o occurrence) int { return max(o.Files-rareFiles, rareFiles-o.Files) }
	for _, prefix := range slices.SortedFunc(maps.Keys(occurrences), netip.Prefix.Compare) {
		if prefix.Bits() < 16 {
			continue // The text of a /2 would also match a /24 in a peer's output.
		}
		if o := occurrences[prefix]; rare.Files == 0 || distance(o) < distance(rare) {
			rare = o
		}
	}
	return rare
}

// A reservoir keeps a fixed number of the values that it is offered, each with the same chance.
type reservoir struct {
	random  *rand.Rand
	size    int
	offered int
	values  []string
}

// offer calls the value function only if the value is to be kept.
func (r *reservoir) offer(value func() string) {
	r.offered++
	if len(r.values) < r.size {
		r.values = append(r.values, value())
	} else if i := r.random.IntN(r.offered); i < r.size {
		r.values[i] = value()
	}
}
