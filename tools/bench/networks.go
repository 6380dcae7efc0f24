package main

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/gaissmai/bart"

	"monocle/internal/fetch"
	"monocle/internal/rpki"
)

// The pfx2as data is older than the ROAs, which make a tenth of its routes invalid.
// Only this share of those is drawn, which leaves about one route in 200 invalid.
const invalidKept = 0.05

// A topology is who provides transit to whom, by the as2rel data.
type topology struct {
	providers map[uint32][]uint32
	customers map[uint32]int
}

// A network is a real AS and some of its prefixes.
type network struct {
	origin   uint32
	prefixes []netip.Prefix
}

// eachLine calls the visit function with each line of a public dataset.
func (b *bench) eachLine(ctx context.Context, dataset string, visit func(line string)) error {
	source, err := fetch.New(fetch.Options{}).Open(ctx, filepath.Join(b.data, datasetFiles[dataset]), nil)
	if err != nil {
		return err
	}
	defer source.Close()
	lines := bufio.NewScanner(source)
	for lines.Scan() {
		visit(lines.Text())
	}
	return lines.Err()
}

func parseASN(text string) (uint32, bool) {
	asn, err := strconv.ParseUint(text, 10, 32)
	return uint32(asn), err == nil
}

func (b *bench) readTopology(ctx context.Context) (topology, error) {
	t := topology{providers: map[uint32][]uint32{}, customers: map[uint32]int{}}
	err := b.eachLine(ctx, "as2rel", func(line string) {
		fields := strings.Split(line, "|")
		if len(fields) < 3 || fields[2] != "-1" {
			return
		}
		provider, _ := parseASN(fields[0])
		customer, _ := parseASN(fields[1])
		t.providers[customer] = append(t.providers[customer], provider)
		t.customers[provider]++
	})
	return t, err
}

// largest returns the n ASes that have the most customers.
func (t topology) largest(n int) []uint32 {
	asns := slices.SortedFunc(maps.Keys(t.customers), func(a, b uint32) int {
		return cmp.Or(cmp.Compare(t.customers[b], t.customers[a]), cmp.Compare(a, b))
	})
	return asns[:n]
}

// climb returns the end of a path: the origin, after a chain of its providers and theirs.
func (t topology) climb(random *rand.Rand, origin uint32) []uint32 {
	const longest = 5
	path := []uint32{origin}
	for len(path) < longest && len(t.providers[path[0]]) > 0 {
		providers := t.providers[path[0]]
		path = slices.Insert(path, 0, providers[random.IntN(len(providers))])
	}
	return path
}

// readVRPs reads an export of rpki-client, which has one VRP on each line.
func (b *bench) readVRPs(ctx context.Context) (*rpki.Index, error) {
	vrps := new(rpki.Index)
	err := b.eachLine(ctx, "rpki", func(line string) {
		var vrp rpki.VRP
		if json.Unmarshal([]byte(strings.TrimSuffix(line, ",")), &vrp) == nil && vrp.Prefix.IsValid() {
			vrps.Add(vrp)
		}
	})
	return vrps, err
}

// drawNetworks returns an AS for each size, with that many of its prefixes. The sizes must be in
// falling order. No prefix overlaps one of another network, for which it would be a hijack.
func (b *bench) drawNetworks(ctx context.Context, t topology, sizes []int) ([]network, error) {
	vrps, err := b.readVRPs(ctx)
	if err != nil {
		return nil, err
	}
	random := rand.New(rand.NewPCG(b.seed, 0))
	byOrigin := map[uint32][]netip.Prefix{}
	err = b.eachLine(ctx, "pfx2as", func(line string) {
		fields := strings.Fields(line)
		if len(fields) != 3 {
			return
		}
		prefix, err := netip.ParsePrefix(fields[0] + "/" + fields[1])
		origin, isSingle := parseASN(fields[2])
		if err != nil || !isSingle || len(t.providers[origin]) == 0 {
			return
		}
		if vrps.Validate(prefix, origin).State() != rpki.Invalid || random.Float64() < invalidKept {
			byOrigin[origin] = append(byOrigin[origin], prefix)
		}
	})
	if err != nil {
		return nil, err
	}

	origins := slices.Sorted(maps.Keys(byOrigin))
	shuffle(random, origins)
	var networks []network
	var taken bart.Lite
	for _, origin := range origins {
		prefixes := slices.DeleteFunc(byOrigin[origin], taken.OverlapsPrefix)
		at := slices.IndexFunc(sizes, func(size int) bool { return size <= len(prefixes) })
		if at < 0 {
			continue
		}
		shuffle(random, prefixes)
		prefixes = slices.Clone(prefixes[:sizes[at]])
		sizes = slices.Concat(sizes[:at], sizes[at+1:])
		for _, prefix := range prefixes {
			taken.Insert(prefix)
		}
		networks = append(networks, network{origin: origin, prefixes: prefixes})
		if len(sizes) == 0 {
			return networks, nil
		}
	}
	return nil, fmt.Errorf("pfx2as has too few ASes with %d prefixes", sizes[0])
}
