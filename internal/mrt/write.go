package mrt

import (
	"context"
	"errors"
	"io"

	"monocle/internal/bgp"
)

// AppendUpdate appends e as one self-contained BGP4MP record. It fails only if e
// does not fit the format.
func AppendUpdate(dst []byte, e *bgp.Element) ([]byte, error) { return dst, errors.ErrUnsupported }

// RIBStats says what WriteRIB wrote and left out.
type RIBStats struct {
	Entries     int64
	Withdrawals int64 // left out, since a table cannot hold them
}

// WriteRIB turns a stream made by AppendUpdate into a TABLE_DUMP_V2 file.
func WriteRIB(ctx context.Context, w io.Writer, updates io.ReadSeeker) (RIBStats, error) {
	return RIBStats{}, errors.ErrUnsupported
}
