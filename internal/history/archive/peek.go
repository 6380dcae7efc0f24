package archive

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"os"
	"time"

	"monocle/internal/fetch/decompress"
	"monocle/internal/mrt"
)

var (
	errEmpty        = errors.New("the file is empty")
	errOtherContent = errors.New("it does not start with an MRT record")
)

// These are the MRT types and subtypes of RFC 6396, section 4 and appendix B.
const (
	typeBGP         = 5
	typeBGP4Plus    = 9
	typeBGP4Plus01  = 10
	typeTableDump   = 12
	typeTableDumpV2 = 13
	typeBGP4MP      = 16
	typeBGP4MPET    = 17

	subtypeBGP4MPEntry = 2
)

// firstRecord returns the time and kind of the record that a file starts with.
func firstRecord(ctx context.Context, path string) (time.Time, Kind, error) {
	file, err := os.Open(path)
	if err != nil {
		return time.Time{}, 0, err
	}
	defer file.Close()
	// The decompressor works ahead, so it is first given as little as gzip needs.
	head, err := readHeader(ctx, io.NewSectionReader(file, 0, 512))
	if err != nil {
		head, err = readHeader(ctx, io.NewSectionReader(file, 0, math.MaxInt64))
	}
	if err != nil {
		return time.Time{}, 0, err
	}

	// The common header is in RFC 6396, section 2.
	start := time.Unix(int64(binary.BigEndian.Uint32(head)), 0).UTC()
	recordType := binary.BigEndian.Uint16(head[4:])
	subtype := binary.BigEndian.Uint16(head[6:])
	length := binary.BigEndian.Uint32(head[8:])
	if length > mrt.MaxRecordLength {
		return start, 0, errOtherContent
	}
	switch recordType {
	case typeTableDump, typeTableDumpV2:
		return start, RIB, nil
	case typeBGP4MP, typeBGP4MPET:
		if subtype == subtypeBGP4MPEntry {
			return start, RIB, nil
		}
		return start, Updates, nil
	case typeBGP, typeBGP4Plus, typeBGP4Plus01:
		return start, Updates, nil
	}
	return start, 0, errOtherContent
}

func readHeader(ctx context.Context, r io.Reader) ([]byte, error) {
	const size = 12
	content, err := decompress.NewReader(ctx, r)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	head, err := io.ReadAll(io.LimitReader(content, size))
	switch {
	case len(head) == size:
		return head, nil
	case err != nil:
		return nil, err
	case len(head) == 0:
		return nil, errEmpty
	}
	return nil, errOtherContent
}
