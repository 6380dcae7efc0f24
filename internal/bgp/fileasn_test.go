package bgp_test

import (
	"testing"

	"monocle/internal/bgp"
)

func TestParseFileASN(t *testing.T) {
	checkParser(t, bgp.ParseFileASN, map[string]string{
		"13335":        "13335",
		"  12654.0  ":  "12654",
		"13335.00":     "13335",
		"4200000000.0": "4200000000",
		"1.10":         "65546",
		"AS3.0":        "196608",
		"AS13.335":     "852303",
		"13.335":       "!ambiguous",
		"13.000":       "!ambiguous",
		"3.0":          "!ambiguous",
		"13,335":       "!not an AS number",
		"4.2E+09":      "!not an AS number",
		"1.234.567":    "!not an AS number",
	})
}

func TestParseCellASN(t *testing.T) {
	checkParser(t, bgp.ParseCellASN, map[string]string{
		"13335.0": "13335",
		"3.0":     "3",
		"AS2.0":   "131072",
		"1.10":    "!ambiguous",
		"13.000":  "!ambiguous",
	})
}
