package mrt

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
	ribAddPath       = 6 // is added to a RIB subtype to give its ADD-PATH form (RFC 8050 §4)
)

// Subtypes of BGP4MP and BGP4MP_ET.
const (
	stateChange            = 0
	message                = 1
	bgp4mpEntry            = 2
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
	_ = b[headerSize-1] // one bounds check for all four fields
	return header{time: be32(b), kind: be16(b[4:]), subtype: be16(b[6:]), length: be32(b[8:])}
}

// size returns the size of the whole record. It is meaningful only for a plausible header.
func (h header) size() int { return headerSize + int(h.length) }

// isBGP reports whether h is well within what BGP collectors write. The test is
// strict enough to find records among other bytes.
func (h header) isBGP() bool {
	switch h.kind {
	case typeBGP4MP, typeBGP4MPET:
		return h.subtype <= messageAS4LocalAddPath && h.length >= 8 && h.length <= maxMessageRecord
	case typeTableDumpV2:
		return h.subtype >= peerIndexTable && h.subtype <= ribGeneric+ribAddPath &&
			h.length >= 7 && h.length <= MaxRecordLength
	case typeTableDump:
		return h.subtype >= tableIPv4 && h.subtype <= tableIPv6AS4 &&
			h.length >= 18 && h.length <= maxMessageRecord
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

// timeStep is how many seconds (about 18 hours) share the first two bytes of a timestamp.
const timeStep = 1 << 16

// nearInTime reports whether two timestamps are within about a day. Only their
// first two bytes count, so that part of a header is enough to tell.
func nearInTime(a, b uint32) bool {
	steps := int(a/timeStep) - int(b/timeStep)
	return steps >= -1 && steps <= 1
}
