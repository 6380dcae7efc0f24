// Package filter chooses BGP elements. Every field that is given must match;
// within a field, any plain value must match and no negated one may.
package filter

import (
	"cmp"
	"fmt"
	"slices"

	"monocle/internal/rpki"
)

// Spec is a filter as a user writes it. The zero Spec matches everything.
//
// A value in a list may start with ! to negate it, may be * to test presence
// and, except in ASPath, may itself be a list with commas or spaces.
type Spec struct {
	OriginASN, PeerASN, Prefix, PeerIP, NextHop, Communities, ASPath []string
	Origin, MED, LocalPref, OTC, AggrASN, AggrIP, PathID             []string

	RPKI []string       // valid, invalid or notfound
	VRPs rpki.Validator // what RPKI is tested against; a Filter needs it to match, but not to compile

	IncludeSuper bool // Prefix also matches the routes that cover it
	IncludeSub   bool // Prefix also matches the routes inside it
	ElemType     string
	IPVersion    int // 4, 6, or 0 for both
	Atomic       *bool

	Start, End, Duration string // as package timespec reads them
}

// Merge returns s, from the command line, combined with a filter file's Spec.
// Lists are joined. For ASPath and single values, s overrides the file.
func (s Spec) Merge(file Spec) Spec {
	for _, f := range fields {
		own := f.list(&s)
		if f.name == asPathField && len(*own) > 0 {
			continue
		}
		*own = slices.Concat(*own, *f.list(&file))
	}
	s.IncludeSuper = s.IncludeSuper || file.IncludeSuper
	s.IncludeSub = s.IncludeSub || file.IncludeSub
	s.ElemType = cmp.Or(s.ElemType, file.ElemType)
	s.IPVersion = cmp.Or(s.IPVersion, file.IPVersion)
	s.Atomic = cmp.Or(s.Atomic, file.Atomic)
	s.Start = cmp.Or(s.Start, file.Start)
	s.End = cmp.Or(s.End, file.End)
	s.Duration = cmp.Or(s.Duration, file.Duration)
	return s
}

// Error says which value of a Spec is wrong.
type Error struct {
	Field    string // its name in the API, such as origin_asn
	Value    string
	Expected string // a noun phrase
}

func (e *Error) Error() string {
	return fmt.Sprintf("%s: got %.80q, expected %s", e.Field, e.Value, e.Expected)
}
