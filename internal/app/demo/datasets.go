package demo

import (
	"fmt"
	"net/netip"
	"strings"
	"time"
)

// The names of the synthetic datasets, each in the format of a real source.
const (
	RPKIFile   = "synthetic-rpki.json"
	ASInfoFile = "synthetic-asn.txt"
	AS2RelFile = "synthetic-as2rel.json"
	Pfx2ASFile = "synthetic-pfx2as.txt"
	IPFile     = "synthetic-public-ip.txt"
)

func datasetFiles() map[string]string {
	return map[string]string{
		RPKIFile:   rpkiExport(),
		ASInfoFile: asNames(),
		AS2RelFile: relationships(),
		Pfx2ASFile: origins(),
		IRRFile:    registry(),
		IPFile:     "192.0.2.80\n",
	}
}

func rpkiExport() string {
	var roas, aspas []string
	for _, n := range networks {
		if n.asn == unsigned {
			continue
		}
		for _, prefix := range n.prefixes {
			if prefix != tooSpecific {
				roas = append(roas, fmt.Sprintf(`{"asn":%d,"prefix":%q,"maxLength":%d,"ta":"synthetic"}`,
					n.asn, prefix, netip.MustParsePrefix(prefix).Bits()))
			}
		}
		providers := "[0]"
		if n.providers != nil {
			providers = strings.ReplaceAll(fmt.Sprint(n.providers), " ", ",")
		}
		aspas = append(aspas, fmt.Sprintf(`{"customer_asid":%d,"providers":%s}`, n.asn, providers))
	}
	return fmt.Sprintf(`{"metadata":{"buildtime":%q},"roas":%s,"aspas":%s}`+"\n",
		start.Format(time.RFC3339), array(roas), array(aspas))
}

func asNames() string {
	var b strings.Builder
	for _, n := range networks {
		fmt.Fprintf(&b, "%d EXAMPLE-%s - Example %s (synthetic), %s\n",
			n.asn, strings.ToUpper(n.name), n.name, n.country)
	}
	return b.String()
}

func relationships() string {
	var rows []string
	link := func(a, b uint32, seenBy, rel int) {
		rows = append(rows, fmt.Sprintf(`{"asn1":%d,"asn2":%d,"paths_count":%d,"peers_count":%d,"rel":%d}`,
			a, b, 2*seenBy, seenBy, rel))
	}
	link(networks[0].asn, networks[1].asn, len(peers), 0)
	for _, n := range networks {
		for i, provider := range n.providers {
			link(provider, n.asn, len(peers)-i, 0)
			link(provider, n.asn, len(peers)-i, 1)
		}
	}
	return array(rows) + "\n"
}

func origins() string {
	var b strings.Builder
	for _, n := range networks {
		for _, prefix := range n.prefixes {
			fmt.Fprintf(&b, "%s\t%d\n", strings.Replace(prefix, "/", "\t", 1), n.asn)
		}
	}
	return b.String()
}

func array(items []string) string { return "[\n" + strings.Join(items, ",\n") + "\n]" }
