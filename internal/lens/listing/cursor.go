package listing

import (
	"encoding/base64"
	"encoding/binary"
	"hash/crc32"

	"monocle/gen/api"
	"monocle/internal/rpc"
)

// A cursor is an offset into a list. Its other fields show whether the offset
// still means the same row.
type cursor struct {
	Offset  int64
	Version int64  // of the data
	Query   uint32 // the fingerprint of sort and where
}

func fingerprint(q api.ListQuery) uint32 {
	data, _ := rpc.Marshal([]any{q.Sort, q.Where}) // it was decoded from JSON
	return crc32.ChecksumIEEE(data)
}

func cursorAt(offset int64, q api.ListQuery, version int64) string {
	c := cursor{Offset: offset, Version: version, Query: fingerprint(q)}
	data, _ := binary.Append(nil, binary.BigEndian, c) // a value of fixed size cannot fail
	return base64.RawURLEncoding.EncodeToString(data)
}

func parseCursor(text string) (cursor, error) {
	data, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil {
		return cursor{}, err
	}
	var c cursor
	_, err = binary.Decode(data, binary.BigEndian, &c)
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

// startOffset returns the first row that q asks for, by its offset or its cursor.
func startOffset(q api.ListQuery, version int64) (int64, error) {
	if q.Cursor == "" {
		return q.Offset, nil
	}
	if q.Offset != 0 {
		return 0, rpc.BadParam("offset", q.Offset, "no offset beside a cursor")
	}
	c, err := parseCursor(q.Cursor)
	if err != nil || c.Offset < 0 || c.Query != fingerprint(q) {
		return 0, rpc.BadParam("cursor", q.Cursor, "the next_cursor of a page of this same query")
	}
	if c.Version != version {
		const expected = "a cursor from after the data's last refresh (start again from the first page)"
		return 0, rpc.BadParam("cursor", q.Cursor, expected)
	}
	return c.Offset, nil
}
