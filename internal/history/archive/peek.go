package archive

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"time"

	"monocle/internal/fetch/decompress"
	"monocle/internal/fetch/decompress/bzip2"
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

const headerSize = 12

// A firstRecord is the time and kind of the record that a file starts with.
type firstRecord struct {
	seconds uint32
	kind    Kind
	fault   string // why there is no such record, or ""
}

func (r firstRecord) time() time.Time { return time.Unix(int64(r.seconds), 0).UTC() }

// peek reads a file's first record. It also reports whether the answer will last as long
// as the file's content does, which a failure of the system need not.
func peek(ctx context.Context, file *localFile) (_ firstRecord, lasting bool) {
	first, err := readFirstRecord(ctx, file)
	if err == nil {
		return first, true
	}
	_, isSystemError := errors.AsType[*fs.PathError](err)
	return firstRecord{fault: cause(err).Error()}, !isSystemError && ctx.Err() == nil
}

func readFirstRecord(ctx context.Context, file *localFile) (firstRecord, error) {
	content, err := os.Open(file.Location)
	if err != nil {
		return firstRecord{}, err
	}
	defer content.Close()
	if file.key.quick {
		if first, ok := peekUnchecked(content, file.name); ok {
			return first, nil
		}
	}
	// The decompressor works ahead, so it is first given as little as gzip needs.
	head, err := readHeader(ctx, io.NewSectionReader(content, 0, 512))
	if err != nil {
		head, err = readHeader(ctx, io.NewSectionReader(content, 0, math.MaxInt64))
	}
	if err != nil {
		return firstRecord{}, err
	}
	return parseHeader(head)
}

// peekUnchecked reads the first record of a bzip2 file without testing its block's
// checksum. The name stands in for that: it must give the same kind and the same minute.
func peekUnchecked(content io.Reader, name fileName) (firstRecord, bool) {
	head, err := bzip2.Peek(content, headerSize)
	if err != nil || len(head) < headerSize {
		return firstRecord{}, false
	}
	first, err := parseHeader(head)
	return first, err == nil && first.kind == name.kind && isInMinute(first.time(), name.stamp)
}

// parseHeader reads the common header of RFC 6396, section 2.
func parseHeader(head []byte) (firstRecord, error) {
	seconds := binary.BigEndian.Uint32(head)
	recordType := binary.BigEndian.Uint16(head[4:])
	subtype := binary.BigEndian.Uint16(head[6:])
	length := binary.BigEndian.Uint32(head[8:])
	if length > mrt.MaxRecordLength {
		return firstRecord{}, errOtherContent
	}
	switch recordType {
	case typeTableDump, typeTableDumpV2:
		return firstRecord{seconds: seconds, kind: RIB}, nil
	case typeBGP4MP, typeBGP4MPET:
		if subtype == subtypeBGP4MPEntry {
			return firstRecord{seconds: seconds, kind: RIB}, nil
		}
		return firstRecord{seconds: seconds, kind: Updates}, nil
	case typeBGP, typeBGP4Plus, typeBGP4Plus01:
		return firstRecord{seconds: seconds, kind: Updates}, nil
	}
	return firstRecord{}, errOtherContent
}

func readHeader(ctx context.Context, r io.Reader) ([]byte, error) {
	content, err := decompress.NewReader(ctx, r)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	head, err := io.ReadAll(io.LimitReader(content, headerSize))
	switch {
	case len(head) == headerSize:
		return head, nil
	case err != nil:
		return nil, err
	case len(head) == 0:
		return nil, errEmpty
	}
	return nil, errOtherContent
}
