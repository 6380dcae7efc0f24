package rows

import (
	"bytes"
	"strconv"
	"time"
)

// clock writes times, with a fraction only where there is one.
type clock struct {
	rfc3339 bool
	second  int64   // the last one written
	text    snippet // of that second
}

// append takes microseconds since the Unix epoch.
func (c *clock) append(dst []byte, micros int64) []byte {
	dst = appendFraction(c.appendSecond(dst, micros/1e6), uint32(micros%1e6))
	if c.rfc3339 {
		return append(dst, "+00:00"...)
	}
	return dst
}

func (c *clock) appendSecond(dst []byte, second int64) []byte {
	if second == c.second && c.text.size > 0 {
		return c.text.appendTo(dst)
	}
	start := len(dst)
	if c.rfc3339 {
		dst = time.Unix(second, 0).UTC().AppendFormat(dst, "2006-01-02T15:04:05")
	} else {
		dst = strconv.AppendInt(dst, second, 10)
	}
	c.second, c.text = second, newSnippet(string(dst[start:]))
	return dst
}

func appendFraction(dst []byte, micros uint32) []byte {
	if micros == 0 {
		return dst
	}
	return bytes.TrimRight(appendMicroseconds(dst, micros), "0")
}
