package bgp

import "encoding/binary"

// Community is a standard community (RFC 1997).
type Community uint32

// The well-known communities of RFC 1997.
const (
	NoExport          Community = 0xFFFFFF01
	NoAdvertise       Community = 0xFFFFFF02
	NoExportSubconfed Community = 0xFFFFFF03
)

// ASN returns the part before the colon.
func (c Community) ASN() uint16 { return uint16(c >> 16) }

// Value returns the part after the colon.
func (c Community) Value() uint16 { return uint16(c) }

// ExtendedCommunity is the type, subtype and six value bytes of RFC 4360.
type ExtendedCommunity [8]byte

// LargeCommunity is a large community (RFC 8092).
type LargeCommunity struct{ ASN, Data1, Data2 uint32 }

// Communities is a view of a list of standard communities.
type Communities struct{ wire []byte }

// Communities returns the standard communities, in wire order.
func (a *Attrs) Communities() Communities { return Communities{a.list(AttrCommunities, 4)} }

// Len returns the length of the list.
func (c Communities) Len() int { return len(c.wire) / 4 }

// At returns the community at index i.
func (c Communities) At(i int) Community { return Community(binary.BigEndian.Uint32(c.wire[4*i:])) }

// ExtendedCommunities is a view of a list of extended communities.
type ExtendedCommunities struct{ wire []byte }

// ExtendedCommunities returns the extended communities, in wire order.
func (a *Attrs) ExtendedCommunities() ExtendedCommunities {
	return ExtendedCommunities{a.list(AttrExtendedCommunities, 8)}
}

// Len returns the length of the list.
func (c ExtendedCommunities) Len() int { return len(c.wire) / 8 }

// At returns the community at index i.
func (c ExtendedCommunities) At(i int) ExtendedCommunity { return ExtendedCommunity(c.wire[8*i:]) }

// LargeCommunities is a view of a list of large communities.
type LargeCommunities struct{ wire []byte }

// LargeCommunities returns the large communities, in wire order.
func (a *Attrs) LargeCommunities() LargeCommunities {
	return LargeCommunities{a.list(AttrLargeCommunities, 12)}
}

// Len returns the length of the list.
func (c LargeCommunities) Len() int { return len(c.wire) / 12 }

// At returns the community at index i.
func (c LargeCommunities) At(i int) LargeCommunity {
	b := c.wire[12*i:][:12]
	return LargeCommunity{
		ASN:   binary.BigEndian.Uint32(b),
		Data1: binary.BigEndian.Uint32(b[4:]),
		Data2: binary.BigEndian.Uint32(b[8:]),
	}
}

// list returns an attribute's value if it is a whole number of items.
func (a *Attrs) list(code AttrCode, itemSize int) []byte {
	if value, _ := a.Value(code); len(value)%itemSize == 0 {
		return value
	}
	return nil
}
