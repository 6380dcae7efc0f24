package bmp

import (
	"errors"

	"monocle/internal/mrt"
)

const (
	bgpHeaderSize = 19
	bgpTypeOpen   = 1

	parameterCapabilities = 2
	// extendedParameters, as a length and then as a type, says that lengths take two bytes (RFC 9072).
	extendedParameters = 255

	capabilityMultiprotocol = 1
	capabilityAS4           = 65
	capabilityAddPath       = 69

	addPathReceive = 1
	addPathSend    = 2
)

var (
	errNotOpen    = errors.New("it is missing, cut short or another type of BGP message")
	errParameters = errors.New("its parameters are cut short")
)

// open is what an OPEN says of the speaker that sent it.
type open struct {
	asn      uint32
	bgpID    uint32
	families mrt.Families // those of its multiprotocol capabilities
	// The families for which it can send and receive path IDs.
	sendsIDs, receivesIDs mrt.Families
}

// cutOpen reads the OPEN that b starts with (RFC 4271 §4.2).
func cutOpen(b []byte) (o open, rest []byte, err error) {
	const parametersAt = bgpHeaderSize + 10
	if len(b) < parametersAt || b[bgpHeaderSize-1] != bgpTypeOpen {
		return o, nil, errNotOpen
	}
	size := int(be16(b[16:]))
	if size < parametersAt || size > len(b) {
		return o, nil, errNotOpen
	}
	o.asn = uint32(be16(b[bgpHeaderSize+1:]))
	o.bgpID = be32(b[bgpHeaderSize+5:])

	parameters := b[parametersAt:size]
	lengthSize := 1
	if b[parametersAt-1] != 0 && len(parameters) >= 3 && parameters[0] == extendedParameters {
		parameters = parameters[3:]
		lengthSize = 2
	}
	err = eachOption(parameters, lengthSize, func(kind byte, value []byte) error {
		if kind != parameterCapabilities {
			return nil
		}
		return eachOption(value, 1, o.addCapability)
	})
	return o, b[size:], err
}

// eachOption visits a list of parameters or capabilities, each a type, a length and a value.
func eachOption(b []byte, lengthSize int, visit func(kind byte, value []byte) error) error {
	for len(b) > 0 {
		start := 1 + lengthSize
		if len(b) < start {
			return errParameters
		}
		end := start + int(b[1])
		if lengthSize == 2 {
			end = start + int(be16(b[1:]))
		}
		if end > len(b) {
			return errParameters
		}
		if err := visit(b[0], b[start:end]); err != nil {
			return err
		}
		b = b[end:]
	}
	return nil
}

func (o *open) addCapability(code byte, value []byte) error {
	const entrySize = 4
	switch {
	case code == capabilityAS4 && len(value) == entrySize:
		o.asn = be32(value)
	case code == capabilityMultiprotocol && len(value) == entrySize:
		o.families |= mrt.FamilyOf(be16(value), value[3])
	case code == capabilityAddPath && len(value)%entrySize != 0:
		return errors.New("its ADD-PATH capability is malformed")
	case code == capabilityAddPath:
		for ; len(value) > 0; value = value[entrySize:] {
			family := mrt.FamilyOf(be16(value), value[2])
			if value[3] == addPathSend || value[3] == addPathSend|addPathReceive {
				o.sendsIDs |= family
			}
			if value[3] == addPathReceive || value[3] == addPathSend|addPathReceive {
				o.receivesIDs |= family
			}
		}
	}
	return nil
}

// pathIDs holds the families whose prefixes have path IDs, on the way into the router and out of it.
type pathIDs struct{ in, out mrt.Families }

// negotiate applies RFC 7911 §5 to the OPENs that the router sent and received.
func negotiate(sent, received open) pathIDs {
	return pathIDs{in: sent.receivesIDs & received.sendsIDs, out: sent.sendsIDs & received.receivesIDs}
}

// addLocRIB takes the OPEN of a Loc-RIB. It speaks only for the families that it names, and the
// direction in its capability does not matter (RFC 9069 §5.2).
func (p *pathIDs) addLocRIB(o open) {
	p.in = p.in&^o.families | o.sendsIDs | o.receivesIDs
}

func (p pathIDs) of(view View) mrt.Families {
	if view == OutPrePolicy || view == OutPostPolicy {
		return p.out
	}
	return p.in
}
