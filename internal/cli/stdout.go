package cli

import (
	"errors"
	"io"
	"syscall"
)

// errStdoutClosed means that the reader of standard output has gone, as head does.
var errStdoutClosed = errors.New("standard output is closed")

// A stdoutWriter marks a broken pipe as that of standard output. A connection to
// a server breaks with the same EPIPE, and that is a failure.
type stdoutWriter struct{ w io.Writer }

func (s stdoutWriter) Write(p []byte) (int, error) {
	n, err := s.w.Write(p)
	if errors.Is(err, syscall.EPIPE) {
		return n, errStdoutClosed
	}
	return n, err
}
