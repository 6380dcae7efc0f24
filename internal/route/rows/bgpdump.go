package rows

import "monocle/internal/bgp"

// appendBGPDump appends the line of `bgpdump -m`, which has a stand-in for most
// absent values and shows only standard communities.
func (enc *Encoder) appendBGPDump(dst []byte, e *bgp.Element) []byte {
	dst = appendRecordName(dst, e)
	dst = enc.times.appendSecond(dst, e.Time/1e6)
	if e.SubSecond {
		dst = appendMicroseconds(dst, uint32(e.Time%1e6))
	}
	switch {
	case e.IsRIB():
		dst = append(dst, "|B|"...)
	case e.Type == bgp.Withdraw:
		dst = append(dst, "|W|"...)
	default:
		dst = append(dst, "|A|"...)
	}
	dst = append(enc.addrs.appendCached(dst, e.Peer.Addr), '|')
	dst = append(appendNumber(dst, e.Peer.ASN), '|')
	dst, _ = writePrefix(enc, dst, e)
	if e.HasPathID {
		dst = appendNumber(append(dst, '|'), e.PathID)
	}
	if e.Type == bgp.Announce {
		dst = enc.appendBGPDumpAttrs(append(dst, '|'), e)
	}
	return append(dst, '\n')
}

func appendRecordName(dst []byte, e *bgp.Element) []byte {
	switch e.Source {
	case bgp.SourceLegacyBGP:
		dst = append(dst, "BGP"...)
	case bgp.SourceTableDump, bgp.SourceBGP4MPEntry:
		dst = append(dst, "TABLE_DUMP"...)
	case bgp.SourceTableDumpV2:
		dst = append(dst, "TABLE_DUMP2"...)
	default:
		dst = append(dst, "BGP4MP"...)
		if e.SubSecond {
			dst = append(dst, "_ET"...)
		}
		if e.Local {
			dst = append(dst, "_LOCAL"...)
		}
	}
	if e.HasPathID {
		dst = append(dst, "_AP"...)
	}
	return append(dst, '|')
}

func (enc *Encoder) appendBGPDumpAttrs(dst []byte, e *bgp.Element) []byte {
	dst, _ = writePath(enc, dst, e)
	origin, ok := e.Attrs.Origin()
	switch {
	case ok && origin == bgp.OriginIGP:
		dst = append(dst, "|IGP|"...)
	case ok && origin == bgp.OriginEGP:
		dst = append(dst, "|EGP|"...)
	default:
		dst = append(dst, "|INCOMPLETE|"...)
	}
	if e.NextHop.IsValid() {
		dst = enc.addrs.appendCached(dst, e.NextHop)
	} else {
		dst = append(dst, "255.255.255.255"...)
	}
	pref, _ := e.Attrs.LocalPref()
	med, _ := e.Attrs.MED()
	dst = appendNumber(append(dst, '|'), pref)
	dst = appendNumber(append(dst, '|'), med)
	communities := e.Attrs.Communities()
	if communities.Len() > 0 || e.Source != bgp.SourceLegacyBGP {
		dst = appendBGPDumpCommunities(append(dst, '|'), communities)
	}
	if e.Attrs.AtomicAggregate() {
		dst = append(dst, "|AG|"...)
	} else {
		dst = append(dst, "|NAG|"...)
	}
	if aggregator, ok := e.Attrs.Aggregator(); ok {
		dst = append(appendNumber(dst, aggregator.ASN), ' ')
		dst = enc.addrs.append(dst, aggregator.Addr)
	}
	return append(dst, '|')
}

func appendBGPDumpCommunities(dst []byte, list bgp.Communities) []byte {
	for i := range list.Len() {
		if i > 0 {
			dst = append(dst, ' ')
		}
		if c := list.At(i); c == bgp.NoExportSubconfed {
			dst = append(dst, "local-AS"...)
		} else {
			dst = appendCommunity(dst, c)
		}
	}
	return dst
}
