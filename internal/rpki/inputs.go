package rpki

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"monocle/internal/bgp"
	"monocle/internal/text/number"
)

// Inputs gathers exports and SLURM files, in any order. The zero Inputs is empty.
type Inputs struct {
	payloads   Payloads
	expiries   []int64 // one for each of payloads.VRPs
	exceptions exceptions
	anchors    anchors
	asOf       time.Time
}

// RowFunc is called for each row of an export, with nil or with the reason that
// the row was skipped. If it returns an error, reading stops.
type RowFunc func(rowErr error) error

// Result applies the SLURM files to the exports. The Inputs must not be used
// afterwards. The time is the oldest that an export states, or zero.
func (in *Inputs) Result() (Payloads, time.Time, error) {
	payloads := in.payloads
	if in.exceptions.given && len(payloads.VRPs) == 0 && len(payloads.ASPAs) == 0 {
		const message = "a SLURM file holds only local exceptions: give a validator's export too, and not an empty one"
		return Payloads{}, time.Time{}, errors.New(message)
	}
	payloads.Expiring = in.expiring()
	in.exceptions.apply(&payloads)
	payloads.Normalize()
	return payloads, in.asOf, nil
}

// vrpText is a VRP as an export spells it.
type vrpText struct{ prefix, maxLength, asn, ta, expires []byte }

func (in *Inputs) addVRP(text *vrpText) error {
	prefix, err := parsePrefix(string(text.prefix))
	if err != nil {
		return err
	}
	asn, ok := parseDigits(text.asn)
	if !ok {
		asn, err = bgp.ParseCellASN(string(text.asn))
		if err != nil {
			return err
		}
	}
	maxLength, ok := parseDigits(text.maxLength)
	if !ok {
		maxLength, err = parseMaxLength(string(text.maxLength), prefix)
		if err != nil {
			return err
		}
	}
	if in.anchors == nil {
		in.anchors = make(anchors)
	}
	ta, err := in.anchors.name(text.ta)
	if err != nil {
		return err
	}
	vrp, err := newVRP(prefix, maxLength, asn, ta)
	if err != nil {
		return err
	}

	// Double the list when it is full. The smaller steps of append would copy it many times.
	if vrps := in.payloads.VRPs; len(vrps) == cap(vrps) {
		in.payloads.VRPs = slices.Grow(vrps, len(vrps))
		in.expiries = slices.Grow(in.expiries, len(vrps))
	}
	in.payloads.VRPs = append(in.payloads.VRPs, vrp)
	in.expiries = append(in.expiries, parseExpiry(text.expires))
	return nil
}

// parseDigits is the fast path for a number, which makes no string. It reads
// from one to nine digits, which cannot overflow.
func parseDigits(text []byte) (n uint32, ok bool) {
	for _, c := range text {
		if c < '0' || c > '9' {
			return 0, false
		}
		n = n*10 + uint32(c-'0')
	}
	return n, len(text) > 0 && len(text) < 10
}

// parseMaxLength takes a blank for the prefix's own length (RFC 9582 §4.3.2.2).
func parseMaxLength(text string, prefix netip.Prefix) (uint32, error) {
	text = strings.TrimSpace(text)
	if text == "" {
		return uint32(prefix.Bits()), nil
	}
	n, err := strconv.ParseUint(number.TrimZeroFraction(text), 10, 32)
	if err != nil {
		return 0, fmt.Errorf("%.60q is not a maximum length", text)
	}
	return uint32(n), nil
}

// parsePrefix refuses host bits: to clear them would authorise more than was written.
func parsePrefix(text string) (netip.Prefix, error) {
	written, err := netip.ParsePrefix(strings.TrimSpace(text))
	switch {
	case err != nil:
		return bgp.ParsePrefix(text)
	case written != written.Masked():
		return written, fmt.Errorf("%s has host bits set", written)
	}
	return written, nil
}

// lettersOf returns only the letters of a name, in lower case, so that "Max Length" equals "max_length".
func lettersOf(name string) string {
	return strings.Map(func(r rune) rune {
		if r < 'a' || r > 'z' {
			return -1
		}
		return r
	}, strings.ToLower(name))
}

// field returns the field that a key or a column is read into, or nil. The name is as lettersOf returns it.
func (text *vrpText) field(name string) *[]byte {
	switch name {
	case "asn", "originasn":
		return &text.asn
	case "prefix", "ipprefix":
		return &text.prefix
	case "maxlength", "maxprefixlength":
		return &text.maxLength
	case "ta", "tal", "trustanchor":
		return &text.ta
	case "expires", "notafter":
		return &text.expires
	}
	return nil
}

// reset empties the fields, and keeps their buffers.
func (text *vrpText) reset() {
	text.prefix = text.prefix[:0]
	text.maxLength = text.maxLength[:0]
	text.asn = text.asn[:0]
	text.ta = text.ta[:0]
	text.expires = text.expires[:0]
}
