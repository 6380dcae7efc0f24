package listing

import (
	"encoding/base64"
	"encoding/binary"
	"hash/crc32"

	"monocle/gen/api"
	"monocle/internal/rpc"
)

// A cursor is an offset, with what it takes to tell that it still means the
// same row.
type cursor struct {
	Offset, Version int64
	Query           uint32
}

func fingerprint(q api.ListQuery) uint32 {
	data, _ := rpc.Marshal([]any{q.Sort, q.Where}) // it was decoded from JSON
	return crc32.ChecksumIEEE(data)
}

func cursorAt(offset int64, q api.ListQuery, version int64) string {
	data, _ := binary.Append(nil, binary.BigEndian, cursor{offset, version, fingerprint(q)}) // its size is fixed
	return base64.RawURLEncoding.EncodeToString(data)
}

func parseCursor(text string) (c cursor, err error) {
	data, err := base64.RawURLEncoding.DecodeString(text)
	if err == nil {
		_, err = binary.Decode(data, binary.BigEndian, &c)
	}
	return c, err
}

// Resumed returns the version that q's cursor was made for, or else latest. It
// is for a list that can still show an earlier version.
func Resumed(q api.ListQuery, latest int64) int64 {
	if c, err := parseCursor(q.Cursor); err == nil {
		return c.Version
	}
	return latest
}

func startOf(q api.ListQuery, version int64) (int64, error) {
	if q.Cursor == "" {
		return q.Offset, nil
	}
	c, err := parseCursor(q.Cursor)
	switch {
	case q.Offset != 0:
		return 0, rpc.BadParam("offset", q.Offset, "no offset beside a cursor")
	case err != nil || c.Offset < 0 || c.Query != fingerprint(q):
		return 0, rpc.BadParam("cursor", q.Cursor, "the next_cursor of a page of this same query")
	case c.Version != version:
		return 0, rpc.BadParam("cursor", q.Cursor, "a cursor from after the data's last refresh (start again from the first page)")
	}
	return c.Offset, nil
}
