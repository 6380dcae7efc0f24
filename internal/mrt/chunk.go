package mrt

import "sync"

// chunk is a run of the input, split into spans, that one worker decodes.
type chunk struct {
	data   []byte
	offset int64 // of data in the input
	spans  []span

	last     bool
	cutBytes int   // bytes after the last span, of a record that the input ended in
	readErr  error // what ended the input, unless it was io.EOF
}

// span is a record, or a stretch of damaged bytes if damage is set.
type span struct {
	start, end int32
	peers      *peerTable // the table in force at this record
	damage     error
	pathIDs    pathIDContext // for an update
}

// chunkCapacity fits a read and the start of a record from the read before.
const chunkCapacity = readSize + 64<<10

var chunkPool = sync.Pool{New: func() any { return &chunk{data: make([]byte, 0, chunkCapacity)} }}

func newChunk() *chunk { return chunkPool.Get().(*chunk) }

// releaseChunk returns c to the pool, unless a very long record has enlarged it.
func releaseChunk(c *chunk) {
	if cap(c.data) <= 4*chunkCapacity {
		chunkPool.Put(c)
	}
}
