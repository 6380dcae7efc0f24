package bmp

import (
	"errors"
	"fmt"
)

// The types of the TLVs in an Initiation and a Termination (RFC 7854 §4.4, §4.5).
const (
	infoDescription = 1
	infoName        = 2

	terminationText   = 0
	terminationReason = 1
)

var errTLV = errors.New("a TLV runs past the end of the message")

// eachTLV visits a list of values that each follow a 2-byte type and a 2-byte length.
func eachTLV(b []byte, visit func(kind uint16, value []byte)) error {
	const valueAt = 4
	for len(b) > 0 {
		if len(b) < valueAt {
			return errTLV
		}
		end := valueAt + int(be16(b[2:]))
		if end > len(b) {
			return errTLV
		}
		visit(be16(b), b[valueAt:end])
		b = b[end:]
	}
	return nil
}

func (r *Router) readInitiation(body []byte) error {
	return eachTLV(body, func(kind uint16, value []byte) {
		switch kind {
		case infoName:
			r.Name = string(value)
		case infoDescription:
			r.Description = string(value)
		}
	})
}

func (r *Router) readTermination(body []byte) error {
	reasons := [...]string{
		"closed by an administrator", "no reason given", "out of resources", "a redundant connection",
		"closed for good by an administrator",
	}
	reason := "no reason given"
	var text []byte
	err := eachTLV(body, func(kind uint16, value []byte) {
		switch {
		case kind == terminationText:
			text = value
		case kind != terminationReason || len(value) != 2:
		case int(be16(value)) < len(reasons):
			reason = reasons[be16(value)]
		default:
			reason = fmt.Sprintf("reason %d", be16(value))
		}
	})
	r.Termination = reason
	if len(text) > 0 {
		r.Termination = fmt.Sprintf("%s (%.200q)", reason, text)
	}
	return err
}

// checkStatistics checks the form of a Statistics Report: a count, and then the counters.
func checkStatistics(body []byte) error {
	const countSize = 4
	if len(body) < countSize {
		return errShort
	}
	return eachTLV(body[countSize:], func(uint16, []byte) {})
}

// peerDownReason describes the body of a Peer Down (RFC 7854 §4.9, RFC 9069 §5.3).
func peerDownReason(body []byte) string {
	notification := "a NOTIFICATION"
	if message := body[1:]; len(message) >= bgpHeaderSize+2 {
		notification = fmt.Sprintf("NOTIFICATION %d/%d", message[bgpHeaderSize], message[bgpHeaderSize+1])
	}
	switch body[0] {
	case 1:
		return "the router sent " + notification
	case 2, 6:
		return "the router closed the session"
	case 3:
		return "the peer sent " + notification
	case 4:
		return "the peer closed the session"
	case 5:
		return "the peer is no longer monitored"
	default:
		return fmt.Sprintf("reason %d", body[0])
	}
}
