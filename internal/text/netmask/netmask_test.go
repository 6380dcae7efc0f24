package netmask_test

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"monocle/internal/text/netmask"
)

func TestEveryNetmaskGivesItsLength(t *testing.T) {
	for length := range 33 {
		for _, separator := range []string{" ", "\t ", "/", " / ", " mask ", " NETMASK "} {
			text := "0.0.0.0" + separator + net.IP(net.CIDRMask(length, 32)).String()
			if got, err := netmask.ToLength(text); err != nil || got != fmt.Sprint("0.0.0.0/", length) {
				t.Errorf("%q: got %q, %v", text, got, err)
			}
		}
	}
}

func TestOtherMasksAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"192.0.2.0 0.0.0.255":     "wildcard mask: write 192.0.2.0/24",
		"192.0.2.1 0.0.0.0":       "ambiguous",
		"192.0.2.0 255.0.255.0":   "not a netmask",
		"192.0.2.0 198.51.100.17": "not a netmask",
	} {
		if _, err := netmask.ToLength(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
