package rowsort

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"monocle/internal/route/rows"
)

type testRow struct {
	time            int64
	text, collector string
}

// sorterOf returns a finished Sorter of rows that are keyed by their times, which must be below 256.
func sorterOf(q rows.Query, spill *SpillFile, added []testRow, maxInMemory int) *Sorter {
	var records []byte
	for _, row := range added {
		records = rows.AppendRecord(records, row.time, []byte{byte(row.time)}, []byte(row.text))
		q.Layout.Collector = row.collector
	}
	var block rows.Block
	must(0, block.Decode(records, q.Layout.Collector))
	sorter := NewSorter(q, spill)
	must(0, sorter.Add(&block))
	must(0, sorter.Finish(maxInMemory))
	return sorter
}

func drain(t *testing.T, m *Merger, before int64) (got []testRow) {
	must(0, m.Drain(t.Context(), before, func(b *rows.Block) error {
		for i, time := range b.Times {
			got = append(got, testRow{time: time, text: string(b.Rows(i, i+1)), collector: b.Collectors[i]})
		}
		return nil
	}))
	return got
}

func TestMergingInLevelsKeepsTheOrderAndFewRuns(t *testing.T) {
	const fanIn, levels = 3, 5 // for up to 242 Sorters
	for seed := range uint64(10) {
		random := rand.New(rand.NewPCG(seed, 1))
		q := rows.Query{Descending: seed%2 == 0}
		spill := NewSpillFile(t.TempDir())
		merger := Merger{fanIn: fanIn}
		var got, want []testRow
		for number := range 200 {
			start := int64(number / 20)
			if !q.Descending {
				got = append(got, drain(t, &merger, start)...)
			}
			added := make([]testRow, random.IntN(8))
			for i := range added {
				text := fmt.Sprint(number, "/", i)
				if random.IntN(100) == 0 {
					text += strings.Repeat("x", 2*chunkSize)
				}
				added[i] = testRow{time: start + random.Int64N(5), text: text, collector: fmt.Sprint("c", number%7)}
			}
			want = append(want, added...)
			must(0, merger.Add(t.Context(), sorterOf(q, spill, added, random.IntN(200))))
			if len(merger.runs) > (fanIn-1)*levels {
				t.Fatalf("seed %d: %d runs wait", seed, len(merger.runs))
			}
		}
		got = append(got, drain(t, &merger, math.MaxInt64)...)
		spill.Close()

		slices.SortStableFunc(want, func(a, b testRow) int {
			if q.Descending {
				return cmp.Compare(b.time, a.time)
			}
			return cmp.Compare(a.time, b.time)
		})
		if !slices.Equal(got, want) {
			t.Errorf("seed %d: got %d rows that are not the %d wanted", seed, len(got), len(want))
		}
	}
}

func TestTheSpaceOfDrainedRowsIsUsedAgain(t *testing.T) {
	spill := NewSpillFile(t.TempDir())
	defer spill.Close()
	var merger Merger
	for range 50 {
		sorter := sorterOf(rows.Query{}, spill, []testRow{{time: 1, text: "row", collector: "c"}}, 0)
		must(0, merger.Add(t.Context(), sorter))
		drain(t, &merger, math.MaxInt64)
	}
	if size := must(spill.file.Stat()).Size(); size > chunkSize {
		t.Errorf("the file has grown to %d bytes", size)
	}
}
