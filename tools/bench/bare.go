package main

import (
	"bytes"
	"fmt"
	"net"
	"net/http"
	"os"
	"sync"

	"github.com/lxzan/gws"
)

// These arguments make this program a bare gws server, whose speed is the upper
// bound for a method or a subscription.
const (
	echoArg      = "echo-server"
	broadcastArg = "broadcast-server"
)

var bareServers = map[string]gws.Event{echoArg: echo{}, broadcastArg: new(broadcast)}

func serveBare(handler gws.Event) error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "ws://%s/ws\n", listener.Addr())
	upgrader := gws.NewUpgrader(handler, nil)
	return http.Serve(listener, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if conn, err := upgrader.Upgrade(w, r); err == nil {
			conn.ReadLoop()
		}
	}))
}

type echo struct{ gws.BuiltinEventHandler }

func (echo) OnMessage(conn *gws.Conn, m *gws.Message) {
	defer m.Close()
	_ = conn.WriteMessage(m.Opcode, m.Bytes()) // the client notices a failure
}

// broadcast answers a refresh by sending every subscriber an event like Monocle's.
type broadcast struct {
	gws.BuiltinEventHandler
	subscribers sync.Map
}

const sampleEvent = `{"id":"00000000-0000-0000-0000-000000000000","op_id":"op-subscribe-000000000000",` +
	`"type":"stream","data":{"topic":"database.status",` +
	`"events":[{"seq":100,"time":"2025-01-01T00:00:00.000000Z","type":"unchanged",` +
	`"data":{"source":"rpki","count":1,"skipped_rows":0,"as_of":"2025-01-01T00:00:00Z"}}]}}`

func (b *broadcast) OnClose(conn *gws.Conn, _ error) { b.subscribers.Delete(conn) }

// OnMessage ignores write errors, because the clients notice them.
func (b *broadcast) OnMessage(conn *gws.Conn, m *gws.Message) {
	defer m.Close()
	if bytes.Contains(m.Bytes(), []byte(`"subscribe"`)) {
		b.subscribers.Store(conn, nil)
		_ = conn.WriteString(`{"type":"progress","data":{"after_seq":0}}`)
		return
	}
	event := gws.NewBroadcaster(gws.OpcodeText, []byte(sampleEvent))
	defer event.Close()
	for subscriber := range b.subscribers.Range {
		_ = event.Broadcast(subscriber.(*gws.Conn))
	}
	_ = conn.WriteString(`{"op_id":"op","type":"result"}`)
}
