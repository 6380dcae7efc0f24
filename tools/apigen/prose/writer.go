package prose

import (
	"bytes"
	"fmt"
	"strings"
)

// Writer builds a text file line by line.
type Writer struct {
	bytes.Buffer
}

// Linef writes one formatted line.
func (w *Writer) Linef(format string, args ...any) {
	fmt.Fprintf(w, format, args...)
	w.WriteByte('\n')
}

// Lines writes each line after a prefix, leaving no trailing space.
func (w *Writer) Lines(prefix string, lines ...string) {
	for _, line := range lines {
		w.Linef("%s", strings.TrimRight(prefix+line, " "))
	}
}
