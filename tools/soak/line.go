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

// A line is one client's TCP connection, which it can break without warning.
type line struct {
	http.Client
	conn atomic.Pointer[net.TCPConn]
}

func newLine() *line {
	l := new(line)
	l.Transport = &http.Transport{DialContext: func(ctx context.Context, network, addr string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, addr)
		if tcp, ok := conn.(*net.TCPConn); ok {
			l.conn.Store(tcp)
		}
		return conn, err
	}}
	return l
}

func (l *line) reset() {
	if conn := l.conn.Load(); conn != nil {
		_ = conn.SetLinger(0)
		conn.Close()
	}
}

func (l *line) close() { l.CloseIdleConnections() }

func (l *line) upgrade(ctx context.Context, target string) (*websocket.Conn, error) {
	conn, _, err := websocket.Dial(ctx, "ws://"+target, &websocket.DialOptions{HTTPClient: &l.Client}) //nolint:bodyclose // the connection owns it
	if err == nil {
		conn.SetReadLimit(16 << 20)
	}
	return conn, err
}

// request gets target or, given a body, posts it. Only success is no error.
func (l *line) request(ctx context.Context, target, body string) (io.ReadCloser, error) {
	verb := http.MethodGet
	if body != "" {
		verb = http.MethodPost
	}
	r, err := http.NewRequestWithContext(ctx, verb, "http://"+target, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	r.Header.Set("Content-Type", "application/json")
	response, err := l.Do(r)
	if err != nil {
		return nil, err
	}
	if response.StatusCode/100 != 2 {
		defer response.Body.Close()
		said, _ := io.ReadAll(response.Body)
		return nil, fmt.Errorf("%s: %s: %s", target, response.Status, said)
	}
	return response.Body, nil
}

// text is request, for the whole answer.
func (l *line) text(ctx context.Context, target, body string) (string, error) {
	answer, err := l.request(ctx, target, body)
	if err != nil {
		return "", err
	}
	defer answer.Close()
	data, err := io.ReadAll(answer)
	return string(data), err
}
