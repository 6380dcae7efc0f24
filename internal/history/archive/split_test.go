package archive

import (
	"slices"
	"testing"
)

func TestCollectorsAreSplitOnCommasAndSpaces(t *testing.T) {
	got := SplitCollectors([]string{" rrc00, rrc01,,", "", "rrc03 route-views.sg"})
	if !slices.Equal(got, []string{"rrc00", "rrc01", "rrc03", "route-views.sg"}) {
		t.Errorf("got %q", got)
	}
}
