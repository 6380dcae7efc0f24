package rpki

import "net/netip"

// State is the origin validation state of a route.
type State uint8

// The states of RFC 6811 §2.
const (
	NotFound State = iota
	Invalid
	Valid
)

// String returns notfound, invalid or valid.
func (s State) String() string { return [...]string{"notfound", "invalid", "valid"}[s] }

// StateCounts counts routes by their state.
type StateCounts struct{ Valid, Invalid, NotFound int64 }

// Add counts one route.
func (c *StateCounts) Add(state State) {
	switch state {
	case Valid:
		c.Valid++
	case Invalid:
		c.Invalid++
	case NotFound:
		c.NotFound++
	}
}

// Verdict is a State and, for an invalid route, its cause. Each covering VRP
// gives a route a verdict, and the greatest of them is the route's.
type Verdict uint8

// AS0, WrongOrigin and TooLong are the ways to be Invalid.
const (
	Uncovered   Verdict = iota
	AS0                 // every covering VRP is for AS 0
	WrongOrigin         // no covering VRP names the origin
	TooLong             // one names it, but allows only shorter prefixes
	Matched
)

// State returns the state that v stands for.
func (v Verdict) State() State {
	switch v {
	case Uncovered:
		return NotFound
	case Matched:
		return Valid
	default:
		return Invalid
	}
}

// Validate judges the route to prefix from origin. VRPs that do not cover the
// prefix have no effect. An origin of 0 is the RFC's NONE, which nothing matches.
func Validate(prefix netip.Prefix, origin uint32, covering []VRP) Verdict {
	verdict := Uncovered
	for _, v := range covering {
		if covers(v.Prefix, prefix) {
			verdict = max(verdict, verdictOf(prefix.Bits(), origin, v.MaxLength, v.ASN))
		}
	}
	return verdict
}

func covers(outer, inner netip.Prefix) bool {
	return outer.Bits() <= inner.Bits() && outer.Contains(inner.Addr())
}

// verdictOf returns what one covering VRP says of a route.
func verdictOf(length int, origin uint32, maxLength uint8, asn uint32) Verdict {
	switch {
	case asn == 0:
		return AS0
	case asn != origin:
		return WrongOrigin
	case length > int(maxLength):
		return TooLong
	default:
		return Matched
	}
}
