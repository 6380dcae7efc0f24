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
)

// Inputs gathers exports and SLURM files, in any order. The zero Inputs is empty.
type Inputs struct {
	payloads   Payloads
	exceptions exceptions
	anchors    anchors
	asOf       time.Time
}

// Tally is told of each row of an export: with nil, or with why it was skipped.
// An error from it ends the reading.
type Tally func(bad error) error

// Result applies the SLURM files to the exports, and ends the use of in. asOf
// is the oldest time that an export states, or zero.
func (in *Inputs) Result() (p Payloads, asOf time.Time, err error) {
	if in.exceptions.given && len(in.payloads.VRPs)+len(in.payloads.ASPAs) == 0 {
		return p, asOf, errors.New("a SLURM file holds only local exceptions: give a validator's export too, and not an empty one")
	}
	p = in.payloads
	in.exceptions.apply(&p)
	p.Tidy()
	return p, in.asOf, nil
}

// vrpText is a VRP as an export spells it.
type vrpText struct{ prefix, maxLength, asn, ta []byte }

func (in *Inputs) addVRP(text *vrpText) error {
	prefix, err := parsePrefix(string(text.prefix))
	if err != nil {
		return err
	}
	asn, ok := decimal(text.asn)
	if !ok {
		if asn, err = ParseCellASN(string(text.asn)); err != nil {
			return err
		}
	}
	maxLength, ok := decimal(text.maxLength)
	if !ok {
		if maxLength, err = parseMaxLength(string(text.maxLength), prefix); err != nil {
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
	v, err := newVRP(prefix, maxLength, asn, ta)
	if err != nil {
		return err
	}
	if vrps := in.payloads.VRPs; len(vrps) == cap(vrps) {
		in.payloads.VRPs = slices.Grow(vrps, len(vrps)) // append's small steps would copy the list many times
	}
	in.payloads.VRPs = append(in.payloads.VRPs, v)
	return nil
}

// decimal reads the usual spelling of a number without making a string of it.
func decimal(text []byte) (n uint32, ok bool) {
	for _, c := range text {
		if c < '0' || c > '9' {
			return 0, false
		}
		n = n*10 + uint32(c-'0')
	}
	return n, len(text) > 0 && len(text) < 10
}

// ParseCellASN reads an AS number that a spreadsheet may have written. There
// 13335.0 and 13.335 are not asdot, so asdot needs its "AS".
func ParseCellASN(text string) (uint32, error) {
	if text = strings.TrimSpace(text); spelling(text) == "" {
		text = strings.TrimSuffix(text, ".0")
		if strings.Count(text, ".") == 1 {
			return 0, fmt.Errorf("%.60q is ambiguous: write an AS number as plain digits, or as AS1.10 for asdot", text)
		}
	}
	return bgp.ParseASN(text)
}

// parseMaxLength takes a blank for the prefix's own length (RFC 9582 §4.3.2.2).
func parseMaxLength(text string, prefix netip.Prefix) (uint32, error) {
	if text = strings.TrimSpace(text); text == "" {
		return uint32(prefix.Bits()), nil
	}
	n, err := strconv.ParseUint(strings.TrimSuffix(text, ".0"), 10, 32)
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

// spelling reduces the name of a key or a column to its letters, in lower case.
func spelling(name string) string {
	return strings.Map(func(r rune) rune {
		if r < 'a' || r > 'z' {
			return -1
		}
		return r
	}, strings.ToLower(name))
}

// member returns the part of text that a key or a column holds, or nil.
func (text *vrpText) member(spelled string) *[]byte {
	switch spelled {
	case "asn", "originasn":
		return &text.asn
	case "prefix", "ipprefix":
		return &text.prefix
	case "maxlength":
		return &text.maxLength
	case "ta", "tal", "trustanchor":
		return &text.ta
	}
	return nil
}
