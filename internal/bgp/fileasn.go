package bgp

import (
	"fmt"
	"strings"

	"monocle/internal/text/number"
)

// lastAssignedBlock is the largest number before the point of any public AS number in asdot.
const lastAssignedBlock = 6

// ParseFileASN reads an AS number from a file, which may have passed through a
// spreadsheet. There 13335.0 is AS13335, and 1.10 is asdot. What could be either,
// such as 13.335 or 3.0, is refused. After "AS", a point always means asdot.
func ParseFileASN(text string) (uint32, error) {
	text = strings.TrimSpace(text)
	if !isBareDotted(text) {
		return ParseASN(text)
	}
	whole := number.TrimZeroFraction(text)
	asn, err := ParseASN(whole)
	couldBeAsdot := err == nil && whole != text && asn >= 1 && asn <= lastAssignedBlock
	if couldBeAsdot || number.IsGrouped(text) {
		return 0, ambiguousASNError(text)
	}
	return asn, err
}

// ParseCellASN is ParseFileASN for a JSON number, and for formats in which no
// program writes asdot. There 3.0 is AS3, and asdot needs its "AS".
func ParseCellASN(text string) (uint32, error) {
	text = strings.TrimSpace(text)
	if !isBareDotted(text) {
		return ParseASN(text)
	}
	whole := number.TrimZeroFraction(text)
	if whole == text {
		return 0, ambiguousASNError(text)
	}
	return ParseASN(whole)
}

// isBareDotted reports whether text is only digits around one point.
func isBareDotted(text string) bool {
	return strings.Contains(text, ".") && strings.Trim(text, "0123456789") == "."
}

func ambiguousASNError(text string) error {
	return fmt.Errorf("%.60q is ambiguous: write an AS number as plain digits, or as AS%.60s for asdot", text, text)
}
