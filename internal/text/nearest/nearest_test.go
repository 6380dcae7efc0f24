package nearest_test

import (
	"slices"
	"testing"

	"monocle/internal/text/nearest"
)

func TestName(t *testing.T) {
	known := []string{"filters", "file_path", "order", "order_by"}
	for typed, want := range map[string]string{
		"file":    "file_path",
		"filter":  "filters",
		"ORDER":   "order",
		"orderby": "order_by",
	} {
		if got := nearest.Name(typed, slices.Values(known)); got != want {
			t.Errorf("Name(%q) = %q, want %q", typed, got, want)
		}
	}
}
