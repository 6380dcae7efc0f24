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
	maxHeaderSize = 32 << 10 // for all headers together; enough for a JWT
)

// A frame is one STOMP frame from a client. Its headers are kept as they were sent,
// without unescaping. Clients disagree about which versions escape headers, but each
// recognises its subscription's ID if it gets back the same bytes.
type frame struct {
	command string
	headers []header
	body    []byte // It is valid only while the frame is being handled.
}

type header struct{ name, value string }

// header returns the value of the first header with a name (STOMP 1.2, "Repeated Header Entries").
func (f *frame) header(name string) string {
	for _, h := range f.headers {
		if strings.EqualFold(h.name, name) {
			return h.value
		}
	}
	return ""
}

// A frameSplitter finds frames in WebSocket messages. A message may hold several
// frames, or only part of one.
type frameSplitter struct {
	maxSize int
	partial []byte // the start of a frame whose end has not arrived
}

// split calls visit for each frame that message completes. It stops at the first error.
func (s *frameSplitter) split(message []byte, visit func(*frame) error) error {
	// A message without a NUL ends no frame, so parsing the partial frame again would be wasted work.
	mayEndFrame := bytes.IndexByte(message, 0) >= 0
	data := message
	if len(s.partial) > 0 {
		s.partial = append(s.partial, message...)
		data = s.partial
	}
	totalSize := len(data)

	data = trimHeartbeats(data)
	for mayEndFrame {
		f, rest, err := cutFrame(data, s.maxSize)
		if err != nil {
			return err
		}
		if f == nil {
			break
		}
		if err := visit(f); err != nil {
			return err
		}
		data = trimHeartbeats(rest)
	}

	if len(data) > s.maxSize {
		return frameTooLarge(s.maxSize)
	}
	alreadySaved := len(data) == totalSize && len(data) == len(s.partial)
	if !alreadySaved {
		s.partial = append([]byte(nil), data...)
	}
	return nil
}

// trimHeartbeats removes the line ends that may come between frames.
func trimHeartbeats(data []byte) []byte { return bytes.TrimLeft(data, "\r\n") }

func frameTooLarge(limit int) error { return fmt.Errorf("the frame is larger than %d bytes", limit) }

// cutFrame returns the first frame in data and what follows it. The frame is nil if
// data holds only its start.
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
	data = data[size:]

	length := 0
	if text := f.header("content-length"); text != "" {
		length, err = strconv.Atoi(strings.TrimSpace(text))
		if err != nil || length < 0 {
			return nil, nil, errors.New("content-length is not a length")
		}
	}
	if length > maxSize {
		return nil, nil, frameTooLarge(maxSize)
	}

	// Old clients count characters and not bytes, so the NUL may come later than they say.
	extra := bytes.IndexByte(data[min(length, len(data)):], 0)
	if extra < 0 {
		return nil, nil, nil
	}
	bodySize := length + extra
	if bodySize > maxSize {
		return nil, nil, frameTooLarge(maxSize)
	}
	f.body = data[:bodySize]
	return f, data[bodySize+1:], nil
}

// headSize returns the size of the command and headers, which end after an empty
// line or, if there is none, before a NUL. It returns 0 if data holds neither.
func headSize(data []byte) int {
	size := 0
	for line := range bytes.Lines(data) {
		if end := bytes.IndexByte(line, 0); end >= 0 {
			return max(size+end, 1)
		}
		size += len(line)
		if string(line) == "\n" || string(line) == "\r\n" {
			return size
		}
	}
	return 0
}

func parseHead(head string) (*frame, error) {
	command, rest, _ := strings.Cut(head, "\n")
	f := &frame{command: strings.ToUpper(strings.TrimSpace(command)), headers: make([]header, 0, 4)}
	for line := range strings.Lines(rest) {
		line = strings.TrimRight(line, "\r\n")
		if line == "" {
			continue
		}
		name, value, found := strings.Cut(line, ":")
		if !found || strings.Contains(line, "\r") {
			// The error does not quote the line, because it may hold a token.
			return nil, errors.New("a header line is not NAME:VALUE")
		}
		if len(f.headers) == maxHeaders {
			return nil, fmt.Errorf("the frame has over %d headers", maxHeaders)
		}
		f.headers = append(f.headers, header{name: name, value: value})
	}
	return f, nil
}

var (
	headerEscaper = strings.NewReplacer(`\`, `\\`, ":", `\c`, "\r", `\r`, "\n", `\n`, "\x00", "")
	lineFlattener = strings.NewReplacer("\r", " ", "\n", " ", "\x00", "")
	escapeRemover = strings.NewReplacer(`\\`, "", `\c`, "", `\r`, "", `\n`, "")
)

// checkEscapes refuses an escape sequence that STOMP 1.2 does not define, as that version requires.
func (f *frame) checkEscapes() error {
	for _, h := range f.headers {
		if !strings.Contains(h.value, `\`) {
			continue
		}
		if strings.Contains(escapeRemover.Replace(h.value), `\`) {
			return fmt.Errorf("the header %.50q has an undefined escape", h.name)
		}
	}
	return nil
}

// appendHead appends a frame's command and headers, which are given as pairs of
// name and value. It leaves out the headers whose value is empty.
func appendHead(dst []byte, command string, headers ...string) []byte {
	dst = append(dst, command...)
	dst = append(dst, '\n')
	for i := 0; i < len(headers); i += 2 {
		name, value := headers[i], headers[i+1]
		if value == "" {
			continue
		}
		dst = append(dst, name...)
		dst = append(dst, ':')
		dst = append(dst, value...)
		dst = append(dst, '\n')
	}
	return append(dst, '\n')
}

// frameEnd is the NUL that follows a frame's body.
var frameEnd = []byte{0}
