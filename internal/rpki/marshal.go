package rpki

import (
	"bytes"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
)

// MarshalText encodes the index for another process, as "prefix,maxLength,asn "
// for each VRP. It leaves out the trust anchors, which no verdict depends on.
func (x *Index) MarshalText() ([]byte, error) {
	var text []byte
	for prefix, s := range x.readTable().All() {
		for _, e := range x.entries[s.from:s.to] {
			text = prefix.AppendTo(text)
			text = append(text, ',')
			text = strconv.AppendUint(text, uint64(e.maxLength), 10)
			text = append(text, ',')
			text = strconv.AppendUint(text, uint64(e.asn), 10)
			text = append(text, ' ')
		}
	}
	return text, nil
}

// UnmarshalText fills an empty Index from the text of MarshalText.
func (x *Index) UnmarshalText(text []byte) error {
	for item := range bytes.FieldsSeq(text) {
		prefixText, rest, _ := strings.Cut(string(item), ",")
		maxLengthText, asnText, _ := strings.Cut(rest, ",")
		prefix, prefixErr := netip.ParsePrefix(prefixText)
		maxLength, maxLengthErr := strconv.ParseUint(maxLengthText, 10, 8)
		asn, asnErr := strconv.ParseUint(asnText, 10, 32)
		if prefixErr != nil || maxLengthErr != nil || asnErr != nil {
			return fmt.Errorf("%.80q is not a VRP", item)
		}
		x.Add(VRP{Prefix: prefix, MaxLength: uint8(maxLength), ASN: uint32(asn)})
	}
	return nil
}
