package stomp

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"
)

// splitFrames describes each frame that the messages hold.
func splitFrames(messages ...[]byte) ([]string, error) {
	var frames []string
	record := func(f *frame) error {
		frames = append(frames, fmt.Sprintf("%s %v %q", f.command, f.headers, f.body))
		return nil
	}
	splitter := frameSplitter{maxSize: 1 << 16}
	for _, message := range messages {
		if err := splitter.split(message, record); err != nil {
			return frames, err
		}
	}
	return frames, nil
}

func chunks(data []byte, size int) [][]byte { return slices.Collect(slices.Chunk(data, size)) }

const sample = "\r\nsend\r\na:b:c\r\na:\r\n\r\nbody\x00" +
	"\n\nSEND\ncontent-length:3\n\na\x00b\x00" +
	"SEND\ncontent-length:1\n\né\x00" +
	"DISCONNECT\n\x00"

func TestFramesAreTheSameWhereverMessagesEnd(t *testing.T) {
	want := []string{
		`SEND [{a b:c} {a }] "body"`,
		`SEND [{content-length 3}] "a\x00b"`,
		`SEND [{content-length 1}] "é"`,
		`DISCONNECT [] ""`,
	}
	for size := 1; size <= len(sample); size++ {
		got, err := splitFrames(chunks([]byte(sample), size)...)
		if err != nil || !slices.Equal(got, want) {
			t.Fatalf("in chunks of %d: %q, %v", size, got, err)
		}
	}
}

func FuzzFrames(f *testing.F) {
	f.Add([]byte(sample), uint8(7))
	f.Fuzz(func(t *testing.T, data []byte, size uint8) {
		whole, err := splitFrames(data)
		parts, _ := splitFrames(chunks(data, int(size)+1)...)
		if err == nil && !slices.Equal(whole, parts) {
			t.Errorf("whole: %q\nin parts: %q", whole, parts)
		}
	})
}

func FuzzQuery(f *testing.F) {
	f.Add([]byte(`{"id":"1","page":{"index":1},` +
		`"filter":[{"field":"a","range":{"to":1},"isNull":false}],"params":{"a":1}}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		q, echo, err := parseQuery(body)
		if !json.Valid(echo) {
			t.Errorf("it would repeat %q", echo)
		}
		if err == nil {
			_, _ = q.listParams()
		}
	})
}
