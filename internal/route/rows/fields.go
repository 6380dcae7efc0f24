package rows

import (
	"monocle/internal/bgp"
	"monocle/internal/bgp/community"
)

// writeFunc appends a field's bare value, and reports whether e has the field.
type writeFunc func(enc *Encoder, dst []byte, e *bgp.Element) ([]byte, bool)

// kind decides the punctuation around a value.
type kind uint8

const (
	kindNumber kind = iota
	kindText
	kindNumbers
	kindTexts
	kindFlag // present when true
)

// absentCell returns what a table shows for a field that an element lacks.
func (k kind) absentCell() string {
	if k == kindFlag {
		return "false"
	}
	return ""
}

type field struct {
	kind  kind
	write writeFunc
}

const rpkiField = "rpki"

var fields = map[string]field{
	"timestamp":        {kindNumber, writeTimestamp},
	"elem_type":        {kindText, writeType},
	"type":             {kindText, writeType},
	"peer_ip":          {kindText, writePeerIP},
	"peer_asn":         {kindNumber, writePeerASN},
	"prefix":           {kindText, writePrefix},
	"as_path":          {kindText, writePath},
	"origin_asns":      {kindNumbers, writeOriginASNs},
	"origin_is_set":    {kindFlag, writeOriginIsSet},
	"next_hop":         {kindText, writeNextHop},
	"origin":           {kindText, writeOrigin},
	"local_pref":       {kindNumber, writeLocalPref},
	"med":              {kindNumber, writeMED},
	"communities":      {kindTexts, writeCommunities},
	"atomic":           {kindFlag, writeAtomic},
	"aggr_asn":         {kindNumber, writeAggrASN},
	"aggr_ip":          {kindText, writeAggrIP},
	"only_to_customer": {kindNumber, writeOTC},
	"path_id":          {kindNumber, writePathID},
	rpkiField:          {kindText, writeRPKI},
	"collector":        {kindText, writeCollector},
}

func writeTimestamp(enc *Encoder, dst []byte, e *bgp.Element) ([]byte, bool) {
	return enc.times.append(dst, e.Time), true
}

func writeType(_ *Encoder, dst []byte, e *bgp.Element) ([]byte, bool) {
	if e.Type == bgp.Withdraw {
		return append(dst, 'W'), true
	}
	return append(dst, 'A'), true
}

func writePeerIP(enc *Encoder, dst []byte, e *bgp.Element) ([]byte, bool) {
	return enc.addrs.appendCached(dst, e.Peer.Addr), true
}

func writePeerASN(_ *Encoder, dst []byte, e *bgp.Element) ([]byte, bool) {
	return appendNumber(dst, e.Peer.ASN), true
}

func writePrefix(enc *Encoder, dst []byte, e *bgp.Element) ([]byte, bool) {
	enc.last.prefixStart = len(dst)
	dst = enc.addrs.appendPrefix(dst, e.Prefix)
	enc.last.prefixEnd = len(dst)
	return dst, true
}

func writePath(_ *Encoder, dst []byte, e *bgp.Element) ([]byte, bool) {
	path, ok := e.Attrs.Path()
	start := len(dst)
	for segment := range path.Segments() {
		if segment.Type != bgp.ASSequence {
			return path.AppendText(dst[:start]), true // slower, and rare
		}
		for i := range segment.Len() {
			dst = append(appendNumber(dst, segment.At(i)), ' ')
		}
	}
	return dst[:max(start, len(dst)-1)], ok // without the last space
}

func writeOriginASNs(enc *Encoder, dst []byte, e *bgp.Element) ([]byte, bool) {
	path, _ := e.Attrs.Path()
	origins := path.Origins()
	for i := range origins.Len() {
		if i > 0 {
			dst = enc.separator.numbers.appendTo(dst)
		}
		dst = appendNumber(dst, origins.At(i))
	}
	return dst, origins.Len() > 0
}

func writeOriginIsSet(_ *Encoder, dst []byte, e *bgp.Element) ([]byte, bool) {
	path, _ := e.Attrs.Path()
	return append(dst, "true"...), path.Origins().IsSet()
}

func writeNextHop(enc *Encoder, dst []byte, e *bgp.Element) ([]byte, bool) {
	return enc.addrs.appendCached(dst, e.NextHop), e.NextHop.IsValid()
}

var originNames = [...]snippet{
	bgp.OriginIGP:        newSnippet(bgp.OriginIGP.String()),
	bgp.OriginEGP:        newSnippet(bgp.OriginEGP.String()),
	bgp.OriginIncomplete: newSnippet(bgp.OriginIncomplete.String()),
}

func writeOrigin(_ *Encoder, dst []byte, e *bgp.Element) ([]byte, bool) {
	origin, ok := e.Attrs.Origin()
	return originNames[origin].appendTo(dst), ok
}

func writeLocalPref(_ *Encoder, dst []byte, e *bgp.Element) ([]byte, bool) {
	pref, ok := e.Attrs.LocalPref()
	return appendOptional(dst, pref, ok)
}

func writeMED(_ *Encoder, dst []byte, e *bgp.Element) ([]byte, bool) {
	med, ok := e.Attrs.MED()
	return appendOptional(dst, med, ok)
}

func writeCommunities(enc *Encoder, dst []byte, e *bgp.Element) ([]byte, bool) {
	start := len(dst)
	separator := &enc.separator.texts
	standard := e.Attrs.Communities()
	extended := e.Attrs.ExtendedCommunities()
	large := e.Attrs.LargeCommunities()

	for i := range standard.Len() {
		dst = separator.appendTo(appendCommunity(dst, standard.At(i)))
	}
	for i := range extended.Len() {
		dst = separator.appendTo(community.AppendExtended(dst, extended.At(i)))
	}
	for i := range large.Len() {
		c := large.At(i)
		dst = append(appendNumber(dst, c.ASN), ':')
		dst = append(appendNumber(dst, c.Data1), ':')
		dst = separator.appendTo(appendNumber(dst, c.Data2))
	}
	if len(dst) == start {
		return dst, false
	}
	return dst[:len(dst)-separator.size], true
}

func appendCommunity(dst []byte, c bgp.Community) []byte {
	if name := community.Name(c); name != "" {
		return append(dst, name...)
	}
	dst = append(appendNumber(dst, uint32(c.ASN())), ':')
	return appendNumber(dst, uint32(c.Value()))
}

func writeAtomic(_ *Encoder, dst []byte, e *bgp.Element) ([]byte, bool) {
	return append(dst, "true"...), e.Attrs.AtomicAggregate()
}

func writeAggrASN(_ *Encoder, dst []byte, e *bgp.Element) ([]byte, bool) {
	aggregator, ok := e.Attrs.Aggregator()
	return appendOptional(dst, aggregator.ASN, ok)
}

func writeAggrIP(enc *Encoder, dst []byte, e *bgp.Element) ([]byte, bool) {
	aggregator, ok := e.Attrs.Aggregator()
	if !ok {
		return dst, false
	}
	return enc.addrs.append(dst, aggregator.Addr), true
}

func writeOTC(_ *Encoder, dst []byte, e *bgp.Element) ([]byte, bool) {
	asn, ok := e.Attrs.OTC()
	return appendOptional(dst, asn, ok)
}

func writePathID(_ *Encoder, dst []byte, e *bgp.Element) ([]byte, bool) {
	return appendOptional(dst, e.PathID, e.HasPathID)
}

func writeRPKI(enc *Encoder, dst []byte, e *bgp.Element) ([]byte, bool) {
	if enc.vrps == nil {
		return dst, false
	}
	state, ok := enc.vrps.StateOf(e)
	return append(dst, state.String()...), ok
}

func writeCollector(enc *Encoder, dst []byte, _ *bgp.Element) ([]byte, bool) {
	return append(dst, enc.escapedCollector...), enc.escapedCollector != ""
}

func appendOptional(dst []byte, n uint32, present bool) ([]byte, bool) {
	if !present {
		return dst, false
	}
	return appendNumber(dst, n), true
}
