package main

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"os"
	"slices"
	"strings"

	"monocle/internal/bgp"
	"monocle/internal/bmp/bmptest"
	"monocle/internal/mrt/mrttest"
)

const (
	feedPeers = 10
	// In a full table, a peer has a set of attributes for about every six prefixes. Cutting each
	// origin's prefixes into runs of up to this many gives that.
	maxPrefixesPerSet = 16
)

// A prefixRun is prefixes of one origin and family, which each peer sends in one UPDATE.
type prefixRun struct {
	origin uint32
	isIPv6 bool
	nlri   []byte
}

// readRuns returns so many prefixes: those of a CAIDA pfx2as file, and then made-up IPv6 ones of the same origins.
func readRuns(path string, count int, random *rand.Rand) ([]prefixRun, error) {
	byOrigin, err := readOrigins(path, count)
	if err != nil {
		return nil, err
	}
	var runs []prefixRun
	cut := func(origin uint32, prefixes []netip.Prefix) {
		for len(prefixes) > 0 {
			size := min(len(prefixes), 1+random.IntN(maxPrefixesPerSet))
			run := prefixRun{origin: origin, isIPv6: prefixes[0].Addr().Is6()}
			for _, prefix := range prefixes[:size] {
				run.nlri = append(run.nlri, mrttest.NLRI(prefix.String())...)
			}
			runs = append(runs, run)
			prefixes = prefixes[size:]
			count -= size
		}
	}
	origins := slices.Sorted(maps.Keys(byOrigin))
	for _, origin := range origins {
		cut(origin, byOrigin[origin])
	}
	for block := 0; count > 0; block++ {
		var prefixes []netip.Prefix
		for n := range min(count, 1+random.IntN(2*maxPrefixesPerSet)) {
			addr := netip.AddrFrom16([16]byte{0x2a, byte(block >> 16), byte(block >> 8), byte(block), 0, byte(n)})
			prefixes = append(prefixes, netip.PrefixFrom(addr, 48))
		}
		cut(origins[block%len(origins)], prefixes)
	}
	return runs, nil
}

func readOrigins(path string, most int) (map[uint32][]netip.Prefix, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("%w; -data names the directory of public data", err)
	}
	defer file.Close()
	text, err := gzip.NewReader(file)
	if err != nil {
		return nil, err
	}
	byOrigin := map[uint32][]netip.Prefix{}
	seen := map[netip.Prefix]bool{}
	lines := bufio.NewScanner(text)
	for len(seen) < most && lines.Scan() {
		fields := strings.FieldsFunc(lines.Text(), func(r rune) bool { return strings.ContainsRune("\t_,", r) })
		if len(fields) < 3 {
			continue
		}
		prefix, prefixErr := bgp.ParsePrefix(fields[0] + "/" + fields[1])
		origin, originErr := bgp.ParseASN(fields[2])
		if prefixErr == nil && originErr == nil && !seen[prefix] {
			seen[prefix] = true
			byOrigin[origin] = append(byOrigin[origin], prefix)
		}
	}
	if len(seen) == 0 {
		return nil, fmt.Errorf("%s has no prefixes", path)
	}
	return byOrigin, lines.Err()
}

// writeFeed writes the BMP session of a router whose peers each send all the runs, in an order of their own.
func writeFeed(path string, runs []prefixRun, random *rand.Rand) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer file.Close()
	out := bufio.NewWriter(file) // It keeps its first error for Flush.
	_, _ = out.Write(bmptest.Initiation("bench"))
	for n := range uint32(feedPeers) {
		peer := bmptest.Peer{Addr: fmt.Sprint("192.0.2.", n+1), ASN: 64496 + n}
		families := [][]byte{bmptest.Multiprotocol(1), bmptest.Multiprotocol(2)}
		_, _ = out.Write(peer.UpWith(bmptest.Open(bmptest.RouterASN, families...), bmptest.Open(peer.ASN, families...)))
		random.Shuffle(len(runs), func(i, j int) { runs[i], runs[j] = runs[j], runs[i] })
		for _, run := range runs {
			_, _ = out.Write(run.update(peer, random))
		}
	}
	return out.Flush()
}

// update gives the run a path of three to five ASes, which depends on the peer and
// the origin, and two to five communities, out of a few thousand such lists.
func (r prefixRun) update(peer bmptest.Peer, random *rand.Rand) []byte {
	const (
		origin, asPath, nextHop, communities = 1, 2, 3, 8
		sequence, afiIPv6, safiUnicast       = 2, 2, 1
		transitASes, communityLists          = 2000, 4000
	)
	ofOrigin := rand.New(rand.NewPCG(uint64(peer.ASN), uint64(r.origin)))
	path := []uint32{peer.ASN}
	for range 1 + ofOrigin.IntN(3) {
		path = append(path, 1+ofOrigin.Uint32N(transitASes))
	}
	var tags []byte
	list := random.IntN(communityLists)
	for n := range 2 + list%4 {
		tags = append(tags, mrttest.U16(int(peer.ASN), 5*list+n)...)
	}
	tagged := mrttest.Attr(communities, tags)
	tagged[0] |= bgp.FlagOptional
	attrs := slices.Concat(
		mrttest.Attr(origin, []byte{0}),
		mrttest.Attr(asPath, mrttest.Segment4(sequence, append(path, r.origin)...)),
	)
	if !r.isIPv6 {
		return peer.Update(nil, slices.Concat(attrs, mrttest.Attr(nextHop, mrttest.Addr(peer.Addr)), tagged), r.nlri)
	}
	reach := mrttest.MPReach(afiIPv6, safiUnicast, mrttest.Addr(fmt.Sprintf("2001:db8::%x", peer.ASN)), r.nlri)
	return peer.Update(nil, slices.Concat(attrs, tagged, reach), nil)
}
