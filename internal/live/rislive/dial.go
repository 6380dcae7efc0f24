package rislive

import (
	"bytes"
	"context"
	"errors"
	"net/url"
	"time"

	"github.com/coder/websocket"
)

const (
	dialTimeout = 30 * time.Second
	// maxFrameSize is several times the JSON of the largest BGP message.
	maxFrameSize = 4 << 20
)

// ErrBadURL means that the feed's address is not a WebSocket's.
var ErrBadURL = errors.New("the setting live.url is not a ws:// or wss:// URL")

// Conn carries the frames of RIS Live. One goroutine reads while others write.
type Conn interface {
	// Read returns a frame, which is valid until the next call.
	Read(ctx context.Context) ([]byte, error)
	Write(ctx context.Context, frame []byte) error
	Close()
}

// Dialer makes a connection.
type Dialer func(context.Context) (Conn, error)

// WebSocket returns a Dialer for address. It sends the client's name, as RIPE asks.
func WebSocket(address, client string) Dialer {
	return func(ctx context.Context) (Conn, error) {
		u, err := url.Parse(address)
		if err != nil || u.Host == "" || (u.Scheme != "ws" && u.Scheme != "wss") {
			return nil, ErrBadURL
		}
		if query := u.Query(); !query.Has("client") {
			query.Set("client", client)
			u.RawQuery = query.Encode()
		}
		ctx, cancel := context.WithTimeout(ctx, dialTimeout)
		defer cancel()
		options := &websocket.DialOptions{CompressionMode: websocket.CompressionContextTakeover}
		conn, _, err := websocket.Dial(ctx, u.String(), options)
		if withURL, ok := errors.AsType[*url.Error](err); ok {
			err = withURL.Err // the URL may hold a credential
		}
		if err != nil {
			return nil, err
		}
		conn.SetReadLimit(maxFrameSize)
		return socket{conn: conn, frame: new(bytes.Buffer)}, nil
	}
}

type socket struct {
	conn  *websocket.Conn
	frame *bytes.Buffer
}

func (s socket) Read(ctx context.Context) ([]byte, error) {
	_, reader, err := s.conn.Reader(ctx)
	if err != nil {
		return nil, err
	}
	s.frame.Reset()
	_, err = s.frame.ReadFrom(reader)
	return s.frame.Bytes(), err
}

func (s socket) Write(ctx context.Context, frame []byte) error {
	return s.conn.Write(ctx, websocket.MessageText, frame)
}

func (s socket) Close() { _ = s.conn.CloseNow() }
