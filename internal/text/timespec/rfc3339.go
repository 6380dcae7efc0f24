package timespec

import "time"

// RFC3339 writes t in UTC, to the second. The zero time gives empty text.
func RFC3339(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}

// RFC3339Millis writes t in UTC, to the millisecond.
func RFC3339Millis(t time.Time) string {
	return t.UTC().Format("2006-01-02T15:04:05.000Z")
}
