package mrt

import "encoding/binary"

// MaxRecordLength is the longest record body that is read. A header that states
// more is damage. The largest real records, RIB entries for a prefix with
// hundreds of paths, take a small part of it.
const MaxRecordLength = 4 << 20

const (
	headerSize = 12

	// maxMessageRecord fits the longest BGP message or attribute block and the fields before it.
	maxMessageRecord = 1<<16 + 128
)

// Record types (RFC 6396 §4 and appendix B).
const (
	typeBGP         = 5
	typeBGP4Plus    = 9
	typeBGP4Plus01  = 10
	typeOSPFv2      = 11
	typeTableDump   = 12
	typeTableDumpV2 = 13
	typeBGP4MP      = 16
	typeBGP4MPET    = 17
	typeISIS        = 32
	typeISISET      = 33
	typeOSPFv3      = 48
	typeOSPFv3ET    = 49
)

// Subtypes of BGP, BGP4PLUS and BGP4PLUS_01.
const (
	legacyUpdate      = 1
	legacyPrefUpdate  = 2
	legacyStateChange = 3
	legacyKeepalive   = 7
)

// Subtypes of TABLE_DUMP. The last two are in no RFC, but bgpdump reads them.
const (
	tableIPv4    = 1
	tableIPv6    = 2
	tableIPv4AS4 = 3
	tableIPv6AS4 = 4
)

// Subtypes of TABLE_DUMP_V2.
const (
	peerIndexTable   = 1
	ribIPv4Unicast   = 2
	ribIPv4Multicast = 3
	ribIPv6Unicast   = 4
	ribIPv6Multicast = 5
	ribGeneric       = 6
	geoPeerTable     = 7
	ribAddPath       = 6 // added to a RIB subtype, gives its ADD-PATH twin (RFC 8050 §4)
)

// Subtypes of BGP4MP and BGP4MP_ET.
const (
	stateChange            = 0
	message                = 1
	entry                  = 2
	messageAS4             = 4
	stateChangeAS4         = 5
	messageLocal           = 6
	messageAS4Local        = 7
	messageAddPath         = 8
	messageAS4AddPath      = 9
	messageLocalAddPath    = 10
	messageAS4LocalAddPath = 11
)

// header is the common header of a record (RFC 6396 §2).
type header struct {
	time    uint32
	kind    uint16
	subtype uint16
	length  uint32
}

func parseHeader(b []byte) header {
	_ = b[headerSize-1]
	return header{be32(b), be16(b[4:]), be16(b[6:]), be32(b[8:])}
}

func be16(b []byte) uint16 { return binary.BigEndian.Uint16(b) }
func be32(b []byte) uint32 { return binary.BigEndian.Uint32(b) }

// size is that of the whole record. It is meaningful for a plausible header.
func (h header) size() int { return headerSize + int(h.length) }

// isBGP reports whether h is well within what BGP collectors write. The test is
// strict enough to find records among other bytes.
func (h header) isBGP() bool {
	switch h.kind {
	case typeBGP4MP, typeBGP4MPET:
		return h.subtype <= messageAS4LocalAddPath && h.length >= 8 && h.length <= maxMessageRecord
	case typeTableDumpV2:
		return h.subtype >= peerIndexTable && h.subtype <= ribGeneric+ribAddPath && h.length >= 7 && h.length <= MaxRecordLength
	case typeTableDump:
		return h.subtype >= tableIPv4 && h.subtype <= tableIPv6AS4 && h.length >= 18 && h.length <= maxMessageRecord
	case typeBGP:
		return h.subtype <= legacyKeepalive && h.length >= 6 && h.length <= maxMessageRecord
	default:
		return false
	}
}

// isAssigned reports whether the type is one that RFC 6396 lists, NULL aside.
func (h header) isAssigned() bool {
	switch h.kind {
	case typeBGP4MP, typeBGP4MPET, typeISIS, typeISISET, typeOSPFv3, typeOSPFv3ET:
		return true
	default:
		return h.kind > 0 && h.kind <= typeTableDumpV2
	}
}

// near reports whether two times are within about a day. Only their first two
// bytes count, so that part of a header is enough to tell.
func near(a, b uint32) bool { return a>>16-b>>16+1 <= 2 }
