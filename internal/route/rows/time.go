package rows

import (
	"bytes"
	"strconv"
	"time"
)

// timeWriter writes times, with a fraction only where there is one.
type timeWriter struct {
	rfc3339 bool
	second  int64   // the last second that was written
	text    snippet // the text of that second
}

// append appends a time that is given in microseconds since the Unix epoch.
func (w *timeWriter) append(dst []byte, micros int64) []byte {
	dst = w.appendSecond(dst, micros/1e6)
	dst = appendFraction(dst, uint32(micros%1e6))
	if w.rfc3339 {
		return append(dst, "+00:00"...)
	}
	return dst
}

func (w *timeWriter) appendSecond(dst []byte, second int64) []byte {
	if second == w.second && w.text.size > 0 {
		return w.text.appendTo(dst)
	}
	start := len(dst)
	if w.rfc3339 {
		dst = time.Unix(second, 0).UTC().AppendFormat(dst, "2006-01-02T15:04:05")
	} else {
		dst = strconv.AppendInt(dst, second, 10)
	}
	w.second = second
	w.text = newSnippet(string(dst[start:]))
	return dst
}

func appendFraction(dst []byte, micros uint32) []byte {
	if micros == 0 {
		return dst
	}
	return bytes.TrimRight(appendMicroseconds(dst, micros), "0")
}
