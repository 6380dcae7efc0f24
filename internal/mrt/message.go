package mrt

import (
	"errors"

	"monocle/internal/bgp"
)

var errNotUpdate = errors.New("the BGP message is not an UPDATE")

// Families is a set of the address families whose routes are decoded.
type Families uint8

const allFamilies Families = 1<<familyCount - 1

// FamilyOf returns the set that holds one family, or the empty set if its routes are not decoded.
func FamilyOf(afi uint16, safi uint8) Families {
	f := family{afi: afi, safi: safi}
	if !f.supported() {
		return 0
	}
	return 1 << f.index()
}

func (s Families) has(f family) bool { return s&(1<<f.index()) != 0 }

// Message is a BGP UPDATE from a session whose capabilities are known, so that nothing
// about it has to be guessed.
type Message struct {
	Time    int64 // microseconds since the Unix epoch
	Peer    bgp.Peer
	AS4     bool     // AS_PATH has 4-byte numbers
	PathIDs Families // those whose prefixes follow a path ID (RFC 7911)
	Wire    []byte   // the whole message, from its marker on
}

// MessageDecoder decodes UPDATEs that do not come from an MRT file.
type MessageDecoder struct {
	decoder decoder
	known   pathIDContext
}

// NewMessageDecoder returns a decoder that calls visit with each route. The element is
// valid only during the call.
func NewMessageDecoder(visit func(*bgp.Element)) *MessageDecoder {
	m := &MessageDecoder{known: pathIDContext{certain: true}}
	m.decoder.element = visit
	m.decoder.pathIDs = &m.known
	m.decoder.flush = func() error {
		m.decoder.weight = 0
		return nil
	}
	return m
}

// Decode delivers the sound routes of a message. An error says why it may have had others,
// and is meant for IsDamage and Stats.CountLoss.
func (m *MessageDecoder) Decode(message *Message) error {
	if err := checkMessage(message.Wire); err != nil {
		return err
	}
	if messageType(message.Wire) != messageUpdate {
		return errNotUpdate
	}

	d := &m.decoder
	const serialsPerMessage = listCount + 1
	if d.chunk == 0 || d.elem.Serial+serialsPerMessage >= d.chunk+serialsPerChunk {
		d.chunk = serials.Add(serialsPerChunk)
		d.elem.Serial = d.chunk
	}
	d.elem.Time = message.Time
	d.elem.SubSecond = true
	d.setSender(message.Peer, bgp.SourceBGP4MP, false)
	return d.update(message.Wire[messageHeaderSize:], 0, message.AS4, message.PathIDs)
}

// Unsupported returns the error for sound input that may hold routes and cannot be decoded.
// It takes a plural, such as "peers of type 9".
func Unsupported(what string) error { return unsupportedError(what) }

// IsDamage reports whether an error of a MessageDecoder means that the message is malformed,
// and not only that it holds routes of a family that is not decoded.
func IsDamage(err error) bool {
	if err == nil || errors.Is(err, errOtherFamily) {
		return false
	}
	_, unsupported := errors.AsType[unsupportedError](err)
	return !unsupported
}
