package demo

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// The synthetic registry, and its dump.
const (
	IRRSource = "SYNTHETIC"
	IRRFile   = "synthetic-irr.db"
)

// registry returns an RPSL dump that disagrees with BGP in every possible way: the
// tooSpecific prefix has no route object, the unsigned network's only one names its
// provider as the origin, and the hijacker has registered the prefix that it took.
func registry() string {
	var b strings.Builder
	object := func(attributes ...any) {
		for i := 0; i < len(attributes); i += 2 {
			fmt.Fprintf(&b, "%-16s%v\n", fmt.Sprint(attributes[i], ":"), attributes[i+1])
		}
		fmt.Fprintf(&b, "%-16s%s\n\n", "source:", IRRSource)
	}
	route := func(prefix string, asn uint32) {
		class := "route"
		if netip.MustParsePrefix(prefix).Addr().Is6() {
			class = "route6"
		}
		object(class, prefix, "origin", fmt.Sprint("AS", asn), "mnt-by", "EXAMPLE-MNT")
	}
	for _, n := range networks {
		name := "EXAMPLE-" + strings.ToUpper(n.name)
		object("aut-num", fmt.Sprint("AS", n.asn), "as-name", name, "mnt-by", "EXAMPLE-MNT")
		members := []string{fmt.Sprint("AS", n.asn)}
		for _, customer := range networks {
			if slices.Contains(customer.providers, n.asn) {
				members = append(members, "AS-EXAMPLE-"+strings.ToUpper(customer.name))
			}
		}
		object("as-set", "AS-"+name, "members", strings.Join(members, ", "), "mnt-by", "EXAMPLE-MNT")
		if n.asn == unsigned {
			route(n.prefixes[0], n.providers[0])
			continue
		}
		for _, prefix := range n.prefixes {
			if prefix != tooSpecific {
				route(prefix, n.asn)
			}
		}
	}
	route(hijacked.String(), hijacker)
	return b.String()
}
