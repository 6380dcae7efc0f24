package rtr

import (
	"encoding/binary"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"
	"time"

	"monocle/internal/rpki"
)

// The types of PDU (RFC 8210 §5).
const (
	typeSerialNotify  = 0
	typeSerialQuery   = 1
	typeResetQuery    = 2
	typeCacheResponse = 3
	typeIPv4Prefix    = 4
	typeIPv6Prefix    = 6
	typeEndOfData     = 7
	typeCacheReset    = 8
	typeRouterKey     = 9
	typeErrorReport   = 10
	typeASPA          = 11
)

const (
	headerSize = 8
	// maxPDUSize has room for an ASPA with as many providers as a 16-bit count can say.
	maxPDUSize   = headerSize + 8 + 4*65535
	flagAnnounce = 1
)

// A pdu is one message. Its body is valid until the next one is read.
type pdu struct {
	version uint8
	kind    uint8
	field   uint16 // a session ID, an error code or flags, according to the kind
	body    []byte
}

// readPDU reads the next PDU into a buffer, which it grows if need be.
func readPDU(r io.Reader, buffer *[]byte) (pdu, error) {
	header := slices.Grow((*buffer)[:0], headerSize)[:headerSize]
	if _, err := io.ReadFull(r, header); err != nil {
		return pdu{}, err
	}
	p := pdu{version: header[0], kind: header[1], field: binary.BigEndian.Uint16(header[2:])}
	size := binary.BigEndian.Uint32(header[4:])
	if size < headerSize || size > maxPDUSize {
		return pdu{}, violationf(codeCorruptData, "%q is not the header of a PDU; is this an RTR port?", header)
	}
	*buffer = slices.Grow(header[:0], int(size))
	p.body = (*buffer)[:size-headerSize]
	_, err := io.ReadFull(r, p.body)
	return p, err
}

func (p pdu) encode() []byte {
	data := []byte{p.version, p.kind}
	data = binary.BigEndian.AppendUint16(data, p.field)
	data = binary.BigEndian.AppendUint32(data, uint32(headerSize+len(p.body)))
	return append(data, p.body...)
}

func (p pdu) wrongSize() error {
	return violationf(codeCorruptData, "a PDU of type %d cannot have %d bytes", p.kind, headerSize+len(p.body))
}

// change decodes an IPv4 or IPv6 Prefix PDU.
func (p pdu) change() (Change, error) {
	addrSize := 4
	if p.kind == typeIPv6Prefix {
		addrSize = 16
	}
	if len(p.body) != 4+addrSize+4 {
		return Change{}, p.wrongSize()
	}
	flags, length, maxLength := p.body[0], p.body[1], p.body[2]
	addr, _ := netip.AddrFromSlice(p.body[4 : 4+addrSize])
	if length > maxLength || int(maxLength) > addr.BitLen() {
		return Change{}, violationf(codeCorruptData, "%s/%d cannot have the maximum length %d", addr, length, maxLength)
	}
	prefix := netip.PrefixFrom(addr, int(length))
	if prefix != prefix.Masked() {
		return Change{}, violationf(codeCorruptData, "%s has host bits set", prefix)
	}
	vrp := rpki.VRP{Prefix: prefix, MaxLength: maxLength, ASN: binary.BigEndian.Uint32(p.body[4+addrSize:])}
	return Change{VRP: vrp, Withdrawn: flags&flagAnnounce == 0}, nil
}

// state decodes an End of Data PDU. Version 0 has no intervals, and gets the defaults of RFC 8210 §6.
func (p pdu) state() (State, error) {
	size := 16
	if p.version == 0 {
		size = 4
	}
	if len(p.body) != size {
		return State{}, p.wrongSize()
	}
	interval := func(offset int, usual, longest time.Duration) time.Duration {
		if offset >= size {
			return usual
		}
		seconds := binary.BigEndian.Uint32(p.body[offset:])
		if seconds == 0 {
			return usual
		}
		return min(time.Duration(seconds)*time.Second, longest)
	}
	return State{
		Version:   p.version,
		SessionID: p.field,
		Serial:    binary.BigEndian.Uint32(p.body),
		Refresh:   interval(4, time.Hour, 24*time.Hour),
		Retry:     interval(8, 10*time.Minute, 2*time.Hour),
		Expire:    interval(12, 2*time.Hour, 48*time.Hour),
	}, nil
}

// The error codes that this package tells apart (RFC 8210 §12).
const (
	codeCorruptData       = 0
	codeInternalError     = 1
	codeNoData            = 2
	codeUnsupportedType   = 5
	codeUnexpectedVersion = 8
)

var codeNames = []string{
	"corrupt data",
	"an internal error",
	"that it has no data yet",
	"an invalid request",
	"an unsupported protocol version",
	"an unsupported type of PDU",
	"the withdrawal of an unknown record",
	"a duplicate announcement",
	"an unexpected protocol version",
}

// A reportedError is an Error Report from the validator.
type reportedError struct {
	code uint16
	text string
}

func (e *reportedError) Error() string {
	message := fmt.Sprintf("the validator reports error %d", e.code)
	if int(e.code) < len(codeNames) {
		message = "the validator reports " + codeNames[e.code]
	}
	if e.text == "" {
		return message
	}
	return fmt.Sprintf("%s: %.200q", message, e.text)
}

// reportedError decodes an Error Report. If its lengths are wrong, the code still counts.
func (p pdu) reportedError() error {
	_, rest := cutSized(p.body) // the PDU that it is about
	text, _ := cutSized(rest)
	return &reportedError{code: p.field, text: strings.TrimRight(string(text), "\x00")}
}

// cutSized splits off a field that follows its 32-bit length. It returns nothing if the field does not fit.
func cutSized(data []byte) (field, rest []byte) {
	if len(data) < 4 {
		return nil, nil
	}
	size := binary.BigEndian.Uint32(data)
	data = data[4:]
	if uint64(size) > uint64(len(data)) {
		return nil, nil
	}
	return data[:size], data[size:]
}

// A violation is something that the validator should not have sent. It is told so, and the session ends.
type violation struct {
	code uint16
	text string
}

func violationf(code uint16, format string, args ...any) error {
	return &violation{code: code, text: fmt.Sprintf(format, args...)}
}

func (v *violation) Error() string { return "the validator's answer is refused: " + v.text }

func (v *violation) report(version uint8) pdu {
	body := binary.BigEndian.AppendUint32(nil, 0) // No PDU is enclosed.
	body = binary.BigEndian.AppendUint32(body, uint32(len(v.text)))
	return pdu{version: version, kind: typeErrorReport, field: v.code, body: append(body, v.text...)}
}
