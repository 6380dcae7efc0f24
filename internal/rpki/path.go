package rpki

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"monocle/internal/bgp"
)

// Path is an AS path as ASPA verification sees it.
type Path struct {
	ASNs   []uint32 // from the neighbour to the origin, without prepends or sets
	HasSet bool
}

const maxPathASNs = 1000

// pathToken is a set, a confederation segment, a word or a stray bracket.
var pathToken = regexp.MustCompile(`\{[^{}]*\}|\([^()]*\)|\[[^\[\]]*\]|(?i:AS\s+)?[^\s\p{Z},{}()\[\]]+|[{}()\[\]]`)

// ParsePath reads a path as routers show it, such as "64496 64497 {64498,64499}".
func ParsePath(text string) (Path, error) {
	var path Path
	for _, token := range pathToken.FindAllString(text, -1) {
		if token[0] == '(' || token[0] == '[' {
			return path, errors.New("leave out confederation segments and other brackets")
		}
		isSet := token[0] == '{' && len(token) > 1
		members := []string{token}
		if isSet {
			members = pathToken.FindAllString(strings.Trim(token, "{}"), -1)
		}
		for _, member := range members {
			asn, err := bgp.ParseASN(member)
			if err != nil {
				return path, err
			}
			if asn == 0 {
				return path, errors.New("AS 0 may not appear in a path") // RFC 7607
			}
			if !isSet {
				path.ASNs = append(path.ASNs, asn)
			}
		}
		path.HasSet = path.HasSet || isSet
	}
	if path.ASNs = slices.Compact(path.ASNs); len(path.ASNs) > maxPathASNs {
		return path, fmt.Errorf("a path may have %d ASes", maxPathASNs)
	}
	return path, nil
}
