package as2rel

import (
	"testing"

	"monocle/internal/dataset/datasettest"
)

func TestAmbiguousRowsAreSkipped(t *testing.T) {
	const file = "id,rel,as1,as2\n1,0,1,2\n2,0,1,3\n# a comment\n" +
		"#3,0,1,4\n4,0,1,13,335\n"
	info := datasettest.Load(t, datasettest.Catalog(t, Kind{}), Name, datasettest.File(t, file))
	if info.SkippedRows != 2 {
		t.Errorf("got %+v", info)
	}
}
