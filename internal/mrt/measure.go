package mrt

import (
	"bufio"
	"errors"
	"io"
)

// MeasureLog returns the size of the whole BGP4MP_ET records that r starts with, and the time of
// the last in microseconds. That is how much to keep of a log whose writer was interrupted.
func MeasureLog(r io.Reader) (size, lastTime int64, err error) {
	in := bufio.NewReaderSize(r, 64<<10)
	for err == nil {
		var start []byte
		start, err = in.Peek(headerSize + 4)
		if err != nil {
			break
		}
		h := parseHeader(start)
		if h.kind != typeBGP4MPET || !h.isBGP() {
			break
		}
		recordTime := int64(h.time)*1e6 + int64(be32(start[headerSize:]))
		_, err = in.Discard(h.size())
		if err == nil {
			size += int64(h.size())
			lastTime = recordTime
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return size, lastTime, err
}
