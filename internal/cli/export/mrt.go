package export

import (
	"context"
	"io"

	"monocle/internal/fetch/tempfile"
	"monocle/internal/mrt"
)

// WriteMRT writes to w the BGP4MP records that the produce function writes, or a
// table dump of their routes if it returns true. The records wait in a temporary
// file, because a table dump must list its peers before its routes.
//
// The statistics are zero unless a table dump was written.
func WriteMRT(ctx context.Context, w io.Writer, produce func(io.Writer) (asRIB bool, err error)) (mrt.RIBStats, error) {
	spool, err := tempfile.New("")
	if err != nil {
		return mrt.RIBStats{}, err
	}
	defer spool.Close()

	asRIB, err := produce(spool)
	if err != nil {
		return mrt.RIBStats{}, err
	}
	if _, err := spool.Seek(0, io.SeekStart); err != nil {
		return mrt.RIBStats{}, err
	}

	if asRIB {
		return mrt.WriteRIB(ctx, w, spool)
	}
	_, err = io.Copy(w, spool)
	return mrt.RIBStats{}, err
}
