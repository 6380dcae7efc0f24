package ws

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/coder/websocket"
	"github.com/go-json-experiment/json"

	"monocle/internal/rpc"
)

const dialTimeout = 30 * time.Second

// Client is an rpc.Client for a remote server. Each call has a connection of
// its own, and closing that is what cancels it.
type Client struct {
	url    string
	header http.Header
}

// NewClient accepts a server's address as people write it: a ws, wss, http or
// https URL, with or without /ws, or just host:port. The token may be empty.
func NewClient(address, token string) (*Client, error) {
	address = strings.TrimSpace(address)
	if !strings.Contains(address, "://") {
		address = "ws://" + address
	}
	u, err := url.Parse(address)
	if err != nil || u.Host == "" || !slices.Contains([]string{"ws", "wss", "http", "https"}, u.Scheme) {
		return nil, fmt.Errorf("%q is not a server's address, such as ws://127.0.0.1:8800/ws", address)
	}
	if u.Path == "" || u.Path == "/" {
		u.Path = "/ws"
	}

	c := &Client{url: u.String(), header: http.Header{}}
	token = strings.TrimSpace(token)
	if token != "" {
		c.header.Set("Authorization", "Bearer "+strings.TrimPrefix(token, "Bearer "))
	}
	return c, nil
}

// Do implements rpc.Client.
func (c *Client) Do(ctx context.Context, method string, params any, observe func(*rpc.Message) error) (any, error) {
	request, err := rpc.Marshal(map[string]any{"id": "1", "method": method, "params": params})
	if err != nil {
		return nil, err
	}
	conn, err := c.dial(ctx)
	if err != nil {
		return nil, err
	}
	defer conn.CloseNow() //nolint:errcheck // the outcome is already known
	conn.SetReadLimit(math.MaxInt32)
	if err := conn.Write(ctx, websocket.MessageText, request); err != nil {
		return nil, connectionLost(ctx, err)
	}

	for {
		_, raw, err := conn.Read(ctx)
		if err != nil {
			return nil, connectionLost(ctx, err)
		}
		var data rpc.Encoded
		m := rpc.Message{Data: &data}
		if err := json.Unmarshal(raw, &m); err != nil {
			return nil, fmt.Errorf("the server's answer is not Monocle's: %w", err)
		}
		m.Data = data
		switch m.Type {
		case rpc.TypeResult:
			return data, nil
		case rpc.TypeError:
			return nil, decodeError(data)
		case rpc.TypeProgress, rpc.TypeStream:
			if err := observe(&m); err != nil {
				return nil, err
			}
		}
	}
}

func (c *Client) dial(ctx context.Context) (*websocket.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	options := &websocket.DialOptions{HTTPHeader: c.header}
	conn, response, err := websocket.Dial(ctx, c.url, options) //nolint:bodyclose // Dial owns the body
	if err == nil {
		return conn, nil
	}
	if response != nil && response.Header.Get("Content-Type") == "application/json" {
		body, _ := io.ReadAll(response.Body)
		return nil, decodeError(body)
	}
	if cause, ok := errors.AsType[*net.OpError](err); ok {
		err = cause
	}
	return nil, fmt.Errorf("cannot reach the server: %w", err)
}

func decodeError(data []byte) error {
	failure := new(rpc.Error)
	if err := json.Unmarshal(data, failure); err != nil || failure.Code == "" {
		return fmt.Errorf("the server refused with %.200q", data)
	}
	return failure
}

func connectionLost(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return fmt.Errorf("the connection to the server was lost: %w", err)
}
