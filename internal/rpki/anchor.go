package rpki

import (
	"fmt"
	"strings"
)

// registries maps the names that exports use, without a suffix, to ours.
var registries = map[string]string{
	"afrinic": "AFRINIC", "apnic": "APNIC", "arin": "ARIN", "lacnic": "LACNIC",
	"ripe": "RIPENCC", "ripencc": "RIPENCC", "ripe ncc": "RIPENCC", "ripe-ncc": "RIPENCC",
	"n/a": "",
}

// anchorName gives each registry one name. Any other anchor keeps its own.
func anchorName(text string) string {
	text = strings.TrimSpace(text)
	short := strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(text), ".tal"), " rpki root")
	if name, known := registries[short]; known {
		return name
	}
	return text
}

// Limits on the anchors of one export; real ones have five short names.
const (
	maxAnchors    = 1000
	maxAnchorName = 200
)

// anchors remembers anchorName, so that the VRPs of an anchor share one string.
type anchors map[string]string

func (a anchors) name(text []byte) (string, error) {
	name, seen := a[string(text)]
	if seen {
		return name, nil
	}
	if len(a) == maxAnchors || len(text) > maxAnchorName {
		return "", fmt.Errorf("an export may name %d trust anchors, each in at most %d bytes", maxAnchors, maxAnchorName)
	}
	name = anchorName(strings.ToValidUTF8(string(text), "?"))
	a[string(text)] = name
	return name, nil
}
