package reserved

import (
	"net/netip"
	"strings"
	"testing"
)

func TestOnlyAPrefixWhollyInsideABlockIsReserved(t *testing.T) {
	for prefix, want := range map[string]string{
		"10.0.0.0/8":         "private use",
		"10.0.0.0/7":         "",
		"172.31.255.255/32":  "private use",
		"172.32.0.0/32":      "",
		"255.255.255.255/32": "broadcast",
		"255.255.255.254/32": "future use",
		"0.0.0.0/0":          "",
		"::1/128":            "loopback",
		"fd00::/48":          "private use",
		"2001:db8::/31":      "",
		"2606:4700::/32":     "",
	} {
		if got, _, _ := strings.Cut(Prefix(netip.MustParsePrefix(prefix)), " ("); got != want {
			t.Errorf("%s is for %q, want %q", prefix, got, want)
		}
	}
}

func TestTheEdgesOfReservedASNs(t *testing.T) {
	for asn, want := range map[uint32]string{
		64495:      "",
		64496:      "documentation",
		64511:      "documentation",
		64512:      "private use",
		65534:      "private use",
		65535:      "the end of the range",
		65551:      "documentation",
		4199999999: "",
		4200000000: "private use",
	} {
		if got, _, _ := strings.Cut(ASN(asn), " ("); got != want {
			t.Errorf("AS%d is for %q, want %q", asn, got, want)
		}
	}
}
