package rpki

import (
	"bytes"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
)

// MarshalText lists the VRPs without their anchors, which no verdict depends on,
// for an Index in another process.
func (x *Index) MarshalText() ([]byte, error) {
	var text []byte
	for prefix, s := range x.table.All() {
		for _, g := range x.grants[s.from:s.to] {
			text = append(prefix.AppendTo(text), ',')
			text = append(strconv.AppendUint(text, uint64(g.maxLength), 10), ',')
			text = append(strconv.AppendUint(text, uint64(g.asn), 10), ' ')
		}
	}
	return text, nil
}

// UnmarshalText fills an empty Index from the text of MarshalText.
func (x *Index) UnmarshalText(text []byte) error {
	for item := range bytes.FieldsSeq(text) {
		first, rest, _ := strings.Cut(string(item), ",")
		second, third, _ := strings.Cut(rest, ",")
		prefix, err1 := netip.ParsePrefix(first)
		maxLength, err2 := strconv.ParseUint(second, 10, 8)
		asn, err3 := strconv.ParseUint(third, 10, 32)
		if err1 != nil || err2 != nil || err3 != nil {
			return fmt.Errorf("%.80q is not a VRP", item)
		}
		x.Add(VRP{Prefix: prefix, MaxLength: uint8(maxLength), ASN: uint32(asn)})
	}
	return nil
}
