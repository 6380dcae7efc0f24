package as2rel

import (
	"slices"
	"strings"
	"testing"

	"monocle/internal/dataset"
)

func TestAHeadingSaysWhichASIsTheProvider(t *testing.T) {
	want := []claim{{low: 3356, high: 13335, role: Customer}}
	for _, file := range []string{
		"3356.0|13335.0|-1.0\n||\n",
		"a,b,relationship\n3356,13335,-1\n",
		"Customer,Provider,Type\n13335,3356,-1\n",
		"rel;note;as2;as1\n-1;x|y;13335;3356\n",
	} {
		in, err := dataset.NewInput(strings.NewReader(file))
		if err != nil {
			t.Fatal(err)
		}
		l := new(loader)
		if err := l.Read(t.Context(), in); err != nil || in.Skipped() != 0 || !slices.Equal(l.claims, want) {
			t.Errorf("%q: got %v, %v, %v", file, l.claims, in.Remarks(), err)
		}
	}
}
