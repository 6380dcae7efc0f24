package rib

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"slices"

	"monocle/internal/bgp"
)

// defaultLocalPref is what routers give a route that arrives without LOCAL_PREF.
// Some put it in their dumps.
const defaultLocalPref = 100

// fingerprint tells whether an entry of a dump and an announcement are the same
// path. Their bytes cannot, because a router encodes the attributes anew for a dump.
type fingerprint struct {
	route  uint32 // of the AS path and the next hop
	policy uint32 // of the attributes that an import policy often changes
}

func fingerprintOf(e *bgp.Element) fingerprint {
	path, _ := e.Attrs.Path()
	text := path.AppendText(make([]byte, 0, 128))
	text = e.NextHop.Unmap().AppendTo(append(text, '|'))
	route := crc32.ChecksumIEEE(text)

	origin, _ := e.Attrs.Origin()
	med, _ := e.Attrs.MED()
	localPref, ok := e.Attrs.LocalPref()
	if !ok {
		localPref = defaultLocalPref
	}
	aggregator, _ := e.Attrs.Aggregator()
	encoded := text[:0]
	for _, number := range []uint32{uint32(origin), med, localPref, aggregator.ASN} {
		encoded = binary.BigEndian.AppendUint32(encoded, number)
	}
	encoded = appendSorted(encoded, e.Attrs, bgp.AttrCommunities, 4)
	encoded = appendSorted(encoded, e.Attrs, bgp.AttrLargeCommunities, 12)
	return fingerprint{route: route, policy: crc32.ChecksumIEEE(encoded)}
}

// appendSorted appends a list of communities as FRR keeps it: sorted and without repeats.
func appendSorted(dst []byte, attrs *bgp.Attrs, code bgp.AttrCode, itemSize int) []byte {
	value, _ := attrs.Value(code)
	items := slices.SortedFunc(slices.Chunk(value, itemSize), bytes.Compare)
	for _, item := range slices.CompactFunc(items, bytes.Equal) {
		dst = append(dst, item...)
	}
	return dst
}
