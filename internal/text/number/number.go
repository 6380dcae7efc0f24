// Package number recognises whole numbers as spreadsheets and data frames write them.
package number

import (
	"strings"

	"monocle/internal/text/lazyregexp"
)

var grouped = lazyregexp.New(`^\d{1,3}([,.'\p{Zs}]\d{3})+$`)

// IsGrouped reports whether text could be one number with thousands separators, such as 13,335 or 13.335.
func IsGrouped(text string) bool { return grouped().MatchString(text) }

// TrimZeroFraction turns 13335.0 into 13335. It leaves 13.000 alone, which may be thirteen thousand.
func TrimZeroFraction(text string) string {
	whole, fraction, _ := strings.Cut(text, ".")
	if fraction == "" || strings.Trim(fraction, "0") != "" || IsGrouped(text) {
		return text
	}
	return whole
}

var errorCell = lazyregexp.New(`^#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!)`)

// StartsWithErrorCell reports whether a line starts with what a spreadsheet writes
// for a failed formula, such as #N/A. Such a line would pass for a comment.
func StartsWithErrorCell(line string) bool { return errorCell().MatchString(line) }
