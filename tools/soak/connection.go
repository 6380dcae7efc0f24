package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync/atomic"

	"github.com/coder/websocket"
)

// A connection is one client's TCP connection, which it can break without warning.
type connection struct {
	http.Client
	conn atomic.Pointer[net.TCPConn]
}

func newConnection() *connection {
	c := new(connection)
	c.Transport = &http.Transport{DialContext: func(ctx context.Context, network, addr string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, addr)
		if tcp, ok := conn.(*net.TCPConn); ok {
			c.conn.Store(tcp)
		}
		return conn, err
	}}
	return c
}

func (c *connection) reset() {
	if conn := c.conn.Load(); conn != nil {
		_ = conn.SetLinger(0)
		conn.Close()
	}
}

func (c *connection) close() { c.CloseIdleConnections() }

func (c *connection) upgrade(ctx context.Context, target string) (*websocket.Conn, error) {
	options := &websocket.DialOptions{HTTPClient: &c.Client}
	conn, _, err := websocket.Dial(ctx, "ws://"+target, options) //nolint:bodyclose // the connection owns it
	if err != nil {
		return nil, err
	}
	conn.SetReadLimit(16 << 20)
	return conn, nil
}

// request sends a GET to target, or a POST if there is a body. Any status but 2xx is an error.
func (c *connection) request(ctx context.Context, target, body string) (io.ReadCloser, error) {
	verb := http.MethodGet
	if body != "" {
		verb = http.MethodPost
	}
	r, err := http.NewRequestWithContext(ctx, verb, "http://"+target, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	r.Header.Set("Content-Type", "application/json")
	response, err := c.Do(r)
	if err != nil {
		return nil, err
	}
	if response.StatusCode/100 != 2 {
		defer response.Body.Close()
		message, _ := io.ReadAll(response.Body)
		return nil, fmt.Errorf("%s: %s: %s", target, response.Status, message)
	}
	return response.Body, nil
}

// text sends a request and returns the whole answer.
func (c *connection) text(ctx context.Context, target, body string) (string, error) {
	answer, err := c.request(ctx, target, body)
	if err != nil {
		return "", err
	}
	defer answer.Close()
	data, err := io.ReadAll(answer)
	return string(data), err
}
