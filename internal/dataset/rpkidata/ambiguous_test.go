package rpkidata

import (
	"testing"

	"monocle/internal/dataset/datasettest"
)

func TestAmbiguousRowsAreSkipped(t *testing.T) {
	const file = "id,prefix,max length,asn\n1,10.0.0.0/8,8,1\n2,11.0.0.0/8,8,2\n# a comment\n" +
		"#3,12.0.0.0/8,8,3\n4,13.0.0.0/8,8,13,335\n"
	info := datasettest.Load(t, datasettest.Catalog(t, Kind{}), Name, datasettest.File(t, file))
	if info.SkippedRows != 2 {
		t.Errorf("got %+v", info)
	}
}
