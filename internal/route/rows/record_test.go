package rows

import (
	"bytes"
	"testing"
)

func FuzzDecode(f *testing.F) {
	seed := AppendRecord(nil, 1, []byte("key"), []byte("row\n"))
	seed = AppendRecord(seed, -2, nil, []byte("\n"))
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		var b Block
		if b.Decode(data, "c") != nil {
			return
		}
		if again, _ := b.AppendBinary(nil); !bytes.Equal(again, data) || len(b.Collectors) != b.Len() {
			t.Errorf("it came back as %q", again)
		}
	})
}
