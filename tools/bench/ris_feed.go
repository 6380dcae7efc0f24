package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/lxzan/gws"
)

// A feed is a RIS Live on loopback that confirms every subscription and applies none. Unlike
// package rislivetest, it does not read or compress what it sends, so it leaves the cores to the server.
type feed struct {
	gws.BuiltinEventHandler
	url    string
	client atomic.Pointer[gws.Conn] // the latest
}

func startFeed() (f *feed, stop func()) {
	f = new(feed)
	upgrader := gws.NewUpgrader(f, nil)
	web := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if conn, err := upgrader.Upgrade(w, r); err == nil {
			f.client.Store(conn)
			flush(conn)
			conn.ReadLoop()
		}
	}))
	web.Listener = bufferingListener{Listener: web.Listener}
	web.Start()
	f.url = "ws" + strings.TrimPrefix(web.URL, "http")
	return f, web.Close
}

// OnMessage ignores errors, because the server reports a feed that does not answer.
func (f *feed) OnMessage(conn *gws.Conn, m *gws.Message) {
	defer m.Close()
	var request struct {
		Type string
		Data json.RawMessage
	}
	_ = json.Unmarshal(m.Bytes(), &request)
	switch request.Type {
	case "ping":
		_ = conn.WriteString(`{"type":"pong","data":null}`)
	case "ris_subscribe":
		_ = conn.WriteString(fmt.Sprintf(`{"type":"ris_subscribe_ok","data":{"subscription":%s}}`, request.Data))
	}
	flush(conn)
}

// flush sends what has been written. If that fails, so does the next write.
func flush(conn *gws.Conn) {
	buffered := conn.NetConn().(*bufferedConn)
	buffered.mu.Lock()
	defer buffered.mu.Unlock()
	_ = buffered.writer.Flush()
}

type bufferingListener struct{ net.Listener }

func (l bufferingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &bufferedConn{Conn: conn, writer: bufio.NewWriterSize(conn, 64<<10)}, nil
}

// A bufferedConn saves a system call for each frame.
type bufferedConn struct {
	net.Conn
	mu     sync.Mutex
	writer *bufio.Writer
}

func (c *bufferedConn) Write(data []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.writer.Write(data)
}
