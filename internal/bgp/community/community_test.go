package community_test

import (
	"encoding/binary"
	"slices"
	"testing"

	"monocle/internal/bgp"
	"monocle/internal/bgp/community"
)

func extended(n uint64) bgp.ExtendedCommunity {
	return bgp.ExtendedCommunity(binary.BigEndian.AppendUint64(nil, n))
}

func matches(t *testing.T, pattern string, b *bgp.Builder) bool {
	t.Helper()
	var p community.Patterns
	attrs, err := b.Attrs()
	if err != nil {
		t.Fatal(err)
	}
	if !p.Add(pattern) {
		t.Fatalf("%q is refused", pattern)
	}
	return p.Match(attrs)
}

func TestExtendedText(t *testing.T) {
	for n, want := range map[uint64]string{
		0x0002_FBF0_00010000: "rt:64496:65536",
		0x0102_C0000201_0007: "rt:192.0.2.1:7",
		0x0203_00010000_0007: "soo:65536:7",
		0x4300_000000000002:  "0x4300000000000002",
	} {
		if got := string(community.AppendExtended(nil, extended(n))); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestPatterns(t *testing.T) {
	routes := map[string]*bgp.Builder{
		"standard":  new(bgp.Builder).Communities(1, 64496<<16|7),
		"no-export": new(bgp.Builder).Communities(bgp.NoExport),
		"blackhole": new(bgp.Builder).Communities(65535<<16 | 666),
		"large":     new(bgp.Builder).LargeCommunities(bgp.LargeCommunity{ASN: 64496, Data1: 7, Data2: 4200000000}),
		"rt2":       new(bgp.Builder).ExtendedCommunities(extended(0x0002_FBF0_00000007)),
		"rt4":       new(bgp.Builder).ExtendedCommunities(extended(0x0202_0000FBF0_0007)),
		"soo":       new(bgp.Builder).ExtendedCommunities(extended(0x0103_C0000201_0007)),
	}
	for pattern, want := range map[string][]string{
		"64496:7":            {"standard"},
		"*:7":                {"standard"},
		"64496:8":            nil,
		"*:*":                {"standard", "no-export", "blackhole"},
		"NO_EXPORT":          {"no-export"},
		"65535:65281":        {"no-export"},
		"65535:*":            {"no-export", "blackhole"},
		"Blackhole":          {"blackhole"},
		"64496:*:4200000000": {"large"},
		"64496:7:0":          nil,
		"*:*:*":              {"large"},
		"rt:64496:7":         {"rt2", "rt4"},
		"target:*:*":         {"rt2", "rt4"},
		"soo:*:7":            {"soo"},
		"soo:192.0.2.1:*":    {"soo"},
		"soo:3221225985:7":   nil,
		"0x0002fbf000000007": {"rt2"},
	} {
		for name, route := range routes {
			if got := matches(t, pattern, route); got != slices.Contains(want, name) {
				t.Errorf("%s on %s: got %v", pattern, name, got)
			}
		}
	}
	malformed := []string{
		"", "64496", "64496:", "65536:1", "1:2:3:4", "64*:1", "rt:65536:65536", "rt:1", "0x12", "export",
	}
	for _, pattern := range malformed {
		if new(community.Patterns).Add(pattern) {
			t.Errorf("%q is accepted", pattern)
		}
	}
}

func FuzzTextIsAPatternForItself(f *testing.F) {
	seeds := []uint64{0, 0x0002_FFFF_FFFFFFFF, 0x0103_FFFFFFFF_FFFF, 0x0202_00000001_0002, 0x0302_000000000001}
	for _, n := range seeds {
		f.Add(n)
	}
	f.Fuzz(func(t *testing.T, n uint64) {
		text := string(community.AppendExtended(nil, extended(n)))
		same := new(bgp.Builder).ExtendedCommunities(extended(n))
		other := new(bgp.Builder).ExtendedCommunities(extended(n ^ 1))
		if !matches(t, text, same) || matches(t, text, other) {
			t.Errorf("%s does not single out %016x", text, n)
		}
	})
}
