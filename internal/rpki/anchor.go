package rpki

import (
	"fmt"
	"strings"
)

// registries maps the names that exports use, in lower case and without a suffix, to one name for each registry.
var registries = map[string]string{
	"afrinic":  "AFRINIC",
	"apnic":    "APNIC",
	"arin":     "ARIN",
	"lacnic":   "LACNIC",
	"ripe":     "RIPENCC",
	"ripencc":  "RIPENCC",
	"ripe ncc": "RIPENCC",
	"ripe-ncc": "RIPENCC",
	"n/a":      "",
}

// anchorName returns the one name of a registry's trust anchor. Any other anchor keeps its own name.
func anchorName(text string) string {
	text = strings.TrimSpace(text)
	short := strings.ToLower(text)
	short = strings.TrimSuffix(short, ".tal")
	short = strings.TrimSuffix(short, " rpki root")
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

// anchors caches anchorName, so that the VRPs of an anchor share one string.
type anchors map[string]string

func (a anchors) name(text []byte) (string, error) {
	if name, ok := a[string(text)]; ok {
		return name, nil
	}
	if len(a) == maxAnchors || len(text) > maxAnchorName {
		const message = "an export may name %d trust anchors, each in at most %d bytes"
		return "", fmt.Errorf(message, maxAnchors, maxAnchorName)
	}
	name := anchorName(strings.ToValidUTF8(string(text), "?"))
	a[string(text)] = name
	return name, nil
}
