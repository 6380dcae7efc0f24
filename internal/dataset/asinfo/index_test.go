package asinfo

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"monocle/internal/dataset"
	"monocle/internal/dataset/datasettest"
)

func TestIndexFindsWhatAScanOfTheTableDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	letters := []string{"a", "a", "b", "B", "c", "1", "é", "ß", "я", "网", "𝔘", "😀", "-", " ", ".", "\u0301"}
	text := func(most int) string {
		var b strings.Builder
		for range random.IntN(most + 1) {
			b.WriteString(letters[random.IntN(len(letters))])
		}
		return b.String()
	}
	var file strings.Builder
	for i := range 400 {
		country := []string{"FR", "US"}[random.IntN(2)]
		fmt.Fprintf(&file, "%d %s%s - %s, %s\n", 1+i*7, letters[random.IntN(10)], text(3), text(12), country)
	}
	l := load(t, file.String())
	index, _, err := NewMemIndex(l.catalog).Wait(t.Context())
	if err != nil {
		t.Fatal(err)
	}

	longQueriesFound := 0
	for range 800 {
		query := text(5)
		country := []string{"", "", "FR"}[random.IntN(3)]
		limit := []int64{0, 1, 20}[random.IntN(3)]
		want := datasettest.Query(t, l.catalog, func(v *dataset.View) ([]Summary, error) {
			return Search(t.Context(), v, query, country)
		})
		wantTotal := int64(len(want))
		if limit > 0 {
			want = want[:min(limit, wantTotal)]
		}

		got, total := index.Search(query, country, limit)
		same := slices.EqualFunc(got, want, func(a *Summary, b Summary) bool { return *a == b })
		if !same || total != wantTotal {
			t.Fatalf("%q in %q, limit %d: found %d, want %d; same rows: %v",
				query, country, limit, total, wantTotal, same)
		}
		if total > 0 && len(searchKey(query)) > maxGram {
			longQueriesFound++
		}
	}
	if longQueriesFound < 50 {
		t.Errorf("only %d queries longer than a gram found anything", longQueriesFound)
	}
}
