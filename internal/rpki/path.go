package rpki

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"monocle/internal/bgp"
	"monocle/internal/text/lazyregexp"
)

// Path is an AS path as ASPA verification sees it.
type Path struct {
	ASNs   []uint32 // from the neighbour to the origin, without prepends or sets
	HasSet bool
}

const maxPathASNs = 1000

// pathToken is a set, a confederation segment, a word or a stray bracket.
var pathToken = lazyregexp.New(`\{[^{}]*\}|\([^()]*\)|\[[^\[\]]*\]|(?i:AS\s+)?[^\s\p{Z},{}()\[\]]+|[{}()\[\]]`)

// ParsePath reads a path as routers show it, such as "64496 64497 {64498,64499}".
func ParsePath(text string) (Path, error) {
	var path Path
	for _, token := range pathToken().FindAllString(text, -1) {
		switch {
		case token[0] == '(' || token[0] == '[':
			return path, errors.New("leave out confederation segments and other brackets")
		case token[0] == '{' && len(token) > 1:
			// The members of a set are checked, but not kept.
			for _, member := range pathToken().FindAllString(strings.Trim(token, "{}"), -1) {
				if _, err := parsePathASN(member); err != nil {
					return path, err
				}
			}
			path.HasSet = true
		default:
			asn, err := parsePathASN(token)
			if err != nil {
				return path, err
			}
			path.ASNs = append(path.ASNs, asn)
		}
	}
	path.ASNs = slices.Compact(path.ASNs)
	if len(path.ASNs) > maxPathASNs {
		return path, fmt.Errorf("a path may have %d ASes", maxPathASNs)
	}
	return path, nil
}

func parsePathASN(text string) (uint32, error) {
	asn, err := bgp.ParseASN(text)
	if err != nil {
		return 0, err
	}
	if asn == 0 {
		return 0, errors.New("AS 0 may not appear in a path") // RFC 7607
	}
	return asn, nil
}
