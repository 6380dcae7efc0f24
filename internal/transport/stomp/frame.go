package stomp

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

const (
	maxHeaders    = 100
	maxHeaderSize = 32 << 10 // of them all, with room for a JWT
)

// A frame's headers are kept as they were sent. Clients disagree about which
// versions escape them, and each knows its own subscription's id when it sees it.
type frame struct {
	command string
	headers [][2]string
	body    []byte // borrowed
}

// get returns the first header of a name (STOMP 1.2, "Repeated Header Entries").
func (f *frame) get(name string) string {
	for _, h := range f.headers {
		if strings.EqualFold(h[0], name) {
			return h[1]
		}
	}
	return ""
}

// A splitter finds frames in WebSocket messages, which may hold several or a part.
type splitter struct {
	maxSize int
	partial []byte
}

// split lends visit each frame that data completes, until it returns an error.
func (s *splitter) split(data []byte, visit func(*frame) error) error {
	ends := bytes.IndexByte(data, 0) >= 0 // without a NUL, reading it all again would be for nothing
	if len(s.partial) > 0 {
		s.partial = append(s.partial, data...)
		data = s.partial
	}
	whole := len(data)
	for {
		if data = bytes.TrimLeft(data, "\r\n"); !ends {
			break
		}
		f, rest, err := cutFrame(data, s.maxSize)
		if f != nil {
			err = visit(f)
		}
		if err != nil {
			return err
		}
		if f == nil {
			break
		}
		data = rest
	}
	if len(data) > s.maxSize {
		return tooLarge(s.maxSize)
	}
	if len(data) != len(s.partial) || len(data) != whole {
		s.partial = append([]byte(nil), data...)
	}
	return nil
}

func tooLarge(limit int) error { return fmt.Errorf("the frame is larger than %d bytes", limit) }

// cutFrame returns nil if data holds only the start of a frame.
func cutFrame(data []byte, maxSize int) (_ *frame, rest []byte, err error) {
	size := headSize(data[:min(len(data), maxHeaderSize)])
	if size == 0 {
		if len(data) >= maxHeaderSize {
			return nil, nil, fmt.Errorf("the headers are larger than %d bytes", maxHeaderSize)
		}
		return nil, nil, nil
	}
	f, err := parseHead(string(data[:size]))
	if err != nil {
		return nil, nil, err
	}
	length := 0
	if text := f.get("content-length"); text != "" {
		if length, err = strconv.Atoi(strings.TrimSpace(text)); err != nil || length < 0 {
			return nil, nil, errors.New("content-length is not a length")
		}
	}
	if data = data[size:]; length > maxSize {
		return nil, nil, tooLarge(maxSize)
	}
	// Old clients count characters, so the NUL may come later than they say.
	extra := bytes.IndexByte(data[min(length, len(data)):], 0)
	if extra < 0 {
		return nil, nil, nil
	}
	if f.body = data[:length+extra]; len(f.body) > maxSize {
		return nil, nil, tooLarge(maxSize)
	}
	return f, data[length+extra+1:], nil
}

// headSize returns where the empty line ends or, lacking that, where a NUL is.
func headSize(data []byte) int {
	size := 0
	for line := range bytes.Lines(data) {
		if end := bytes.IndexByte(line, 0); end >= 0 {
			return max(size+end, 1)
		}
		if size += len(line); string(line) == "\n" || string(line) == "\r\n" {
			return size
		}
	}
	return 0
}

func parseHead(head string) (*frame, error) {
	command, rest, _ := strings.Cut(head, "\n")
	f := &frame{command: strings.ToUpper(strings.TrimSpace(command)), headers: make([][2]string, 0, 4)}
	for line := range strings.Lines(rest) {
		if line = strings.TrimRight(line, "\r\n"); line == "" {
			continue
		}
		name, value, found := strings.Cut(line, ":")
		if !found || strings.Contains(line, "\r") {
			return nil, errors.New("a header line is not NAME:VALUE") // it may hold a token
		}
		if f.headers = append(f.headers, [2]string{name, value}); len(f.headers) > maxHeaders {
			return nil, fmt.Errorf("the frame has over %d headers", maxHeaders)
		}
	}
	return f, nil
}

var (
	escaper   = strings.NewReplacer(`\`, `\\`, ":", `\c`, "\r", `\r`, "\n", `\n`, "\x00", "")
	flattener = strings.NewReplacer("\r", " ", "\n", " ", "\x00", "")
	escapes   = strings.NewReplacer(`\\`, "", `\c`, "", `\r`, "", `\n`, "")
)

// checkEscapes refuses those that STOMP 1.2 leaves undefined, as it must.
func (f *frame) checkEscapes() error {
	for _, h := range f.headers {
		if strings.Contains(h[1], `\`) && strings.Contains(escapes.Replace(h[1]), `\`) {
			return fmt.Errorf("the header %.50q has an undefined escape", h[0])
		}
	}
	return nil
}

// appendHead starts a frame, leaving out the headers that are empty.
func appendHead(dst []byte, command string, headers ...string) []byte {
	dst = append(append(dst, command...), '\n')
	for i := 0; i < len(headers); i += 2 {
		if headers[i+1] != "" {
			dst = append(append(append(append(dst, headers[i]...), ':'), headers[i+1]...), '\n')
		}
	}
	return append(dst, '\n')
}

var nul = []byte{0}
