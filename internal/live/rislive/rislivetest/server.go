// Package rislivetest is RIS Live on loopback. It applies subscriptions as the
// real one does, so a test also shows that they are wide enough. RIPE does not
// publish its flood protection, so the limits here are near those that BGPalerter keeps to.
package rislivetest

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"
	"golang.org/x/time/rate"
)

const (
	requestsPerSecond = 10
	requestBurst      = 20 // allows for a busy machine that reads several at once
	maxByPath         = 10
)

// Subscription is the data of a ris_subscribe, for one of its prefixes.
type Subscription struct {
	Type, Host, Peer, Path, Require, Prefix string
	MoreSpecific, LessSpecific              bool
}

// Server is a running feed.
type Server struct {
	URL   string
	Dials atomic.Int64
	Deaf  atomic.Bool // it answers no ping

	Unavailable        atomic.Bool // it refuses new connections
	ConfirmsEachPrefix atomic.Bool // and not each request as a whole
	Compressed         atomic.Bool // the latest client offered compression

	t     testing.TB
	mu    sync.Mutex
	conns map[*websocket.Conn][]Subscription

	refusedHost, ignoredHost string
}

// Start starts a server that lasts as long as the test.
func Start(t testing.TB) *Server {
	s, stop := Listen()
	s.t = t
	t.Cleanup(stop)
	return s
}

// Listen starts a server outside a test. Its Await method cannot be used.
func Listen() (s *Server, stop func()) {
	s = &Server{conns: map[*websocket.Conn][]Subscription{}}
	web := httptest.NewServer(http.HandlerFunc(s.serve))
	s.URL = "ws" + strings.TrimPrefix(web.URL, "http")
	return s, func() {
		s.Drop()
		web.Close()
	}
}

func (s *Server) serve(w http.ResponseWriter, r *http.Request) {
	if s.Unavailable.Load() {
		w.WriteHeader(http.StatusServiceUnavailable)
		return
	}
	s.Compressed.Store(strings.Contains(r.Header.Get("Sec-WebSocket-Extensions"), "permessage-deflate"))
	conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{CompressionMode: websocket.CompressionContextTakeover})
	if err != nil {
		return
	}
	s.Dials.Add(1)
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.conns, conn)
		_ = conn.CloseNow()
	}()
	limiter := rate.NewLimiter(requestsPerSecond, requestBurst)
	for {
		_, data, err := conn.Read(r.Context())
		var req request
		req.Data.MoreSpecific = true
		if err != nil || json.Unmarshal(data, &req) != nil {
			return
		}
		if req.Type != "ping" && !limiter.Allow() {
			s.reply(conn, "ris_error", object{"message": "Too many requests"})
			return
		}
		s.handle(conn, req)
	}
}

type object = map[string]any

type request struct {
	Type string
	Data struct {
		Subscription
		Prefix        any // one, or an array
		SocketOptions struct{ Acknowledge bool }
	}
}

// subscriptions returns one for each prefix.
func (r request) subscriptions() []Subscription {
	prefixes, isArray := r.Data.Prefix.([]any)
	if !isArray {
		prefixes = []any{r.Data.Prefix}
	}
	var subs []Subscription
	for _, prefix := range prefixes {
		sub := r.Data.Subscription
		sub.Prefix, _ = prefix.(string)
		subs = append(subs, sub)
	}
	return subs
}

func (s *Server) handle(conn *websocket.Conn, req request) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch req.Type {
	case "ris_subscribe":
		s.subscribe(conn, req)
	case "ris_unsubscribe":
		ended := req.subscriptions()
		s.conns[conn] = slices.DeleteFunc(s.conns[conn], func(sub Subscription) bool {
			return slices.Contains(ended, sub)
		})
	case "ping":
		if !s.Deaf.Load() {
			s.reply(conn, "pong", nil)
		}
	}
}

func (s *Server) subscribe(conn *websocket.Conn, req request) {
	byPath := 0
	for _, sub := range s.conns[conn] {
		if sub.Path != "" {
			byPath++
		}
	}
	switch host := req.Data.Host; {
	case host != "" && host == s.ignoredHost:
		return
	case host != "" && host == s.refusedHost:
		s.reply(conn, "ris_error", object{"message": "Unknown host"})
		return
	case req.Data.Path != "" && byPath >= maxByPath:
		s.reply(conn, "ris_error", object{"message": "Too many subscriptions by path"})
		return
	}

	subs := req.subscriptions()
	s.conns[conn] = append(s.conns[conn], subs...)
	if !req.Data.SocketOptions.Acknowledge {
		return
	}
	confirm := func(prefix any) {
		sub := object{"type": req.Data.Type, "host": req.Data.Host, "path": req.Data.Path, "prefix": prefix}
		s.reply(conn, "ris_subscribe_ok", object{"subscription": sub})
	}
	if !s.ConfirmsEachPrefix.Load() {
		confirm(req.Data.Prefix)
		return
	}
	for _, sub := range subs {
		confirm(sub.Prefix)
	}
}

func (s *Server) reply(conn *websocket.Conn, kind string, data any) {
	frame, _ := json.Marshal(object{"type": kind, "data": data})
	_ = conn.Write(context.Background(), websocket.MessageText, frame)
}

// Refuse makes the server answer each subscription to this host with an error. An empty host ends that.
func (s *Server) Refuse(host string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.refusedHost = host
}

// Ignore is like Refuse, but the server drops the subscription and says nothing.
func (s *Server) Ignore(host string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ignoredHost = host
}

// Await waits until there are n subscriptions, and returns them.
func (s *Server) Await(n int) (all []Subscription) {
	s.t.Helper()
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		s.mu.Lock()
		all = nil
		for _, subs := range s.conns {
			all = append(all, subs...)
		}
		s.mu.Unlock()
		if len(all) == n {
			return all
		}
	}
	s.t.Fatalf("want %d subscriptions, got %+v", n, all)
	return nil
}

// Drop cuts every connection.
func (s *Server) Drop() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for conn := range s.conns {
		_ = conn.CloseNow()
	}
	clear(s.conns)
}

// Send sends each line once for each subscription that it matches. What is not
// a message goes to everyone.
func (s *Server) Send(lines ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for line := range strings.Lines(strings.Join(lines, "\n")) {
		var frame struct {
			Type string
			Data message
		}
		isMessage := json.Unmarshal([]byte(line), &frame) == nil && frame.Type == "ris_message"
		for conn, subs := range s.conns {
			for i, sub := range subs {
				if (isMessage && sub.matches(frame.Data)) || (!isMessage && i == 0) {
					_ = conn.Write(context.Background(), websocket.MessageText, []byte(line))
				}
			}
		}
	}
}

type message struct {
	Type, Host, Peer string
	Path             []json.RawMessage
	Withdrawals      []string
	Announcements    []struct{ Prefixes []string }
}

func (sub Subscription) matches(m message) bool {
	prefixes := m.Withdrawals
	for _, a := range m.Announcements {
		prefixes = append(prefixes, a.Prefixes...)
	}
	originPattern := ""
	if len(m.Path) > 0 {
		originPattern = string(m.Path[len(m.Path)-1]) + "$"
	}
	allows := func(want, got string) bool { return want == "" || want == got }
	return allows(sub.Type, m.Type) &&
		allows(sub.Host, m.Host) &&
		allows(sub.Peer, m.Peer) &&
		allows(sub.Path, originPattern) &&
		(sub.Require != "announcements" || len(m.Announcements) > 0) &&
		(sub.Require != "withdrawals" || len(m.Withdrawals) > 0) &&
		(sub.Prefix == "" || slices.ContainsFunc(prefixes, sub.matchesPrefix))
}

func (sub Subscription) matchesPrefix(text string) bool {
	want := netip.MustParsePrefix(sub.Prefix)
	got, _ := netip.ParsePrefix(text)
	switch {
	case !want.Overlaps(got):
		return false
	case got.Bits() > want.Bits():
		return sub.MoreSpecific
	case got.Bits() < want.Bits():
		return sub.LessSpecific
	}
	return got == want
}

var ids atomic.Int64

func frame(second, peer int, rest string) string {
	const format = `{"type":"ris_message","data":{"timestamp":%d,"id":"%d",` +
		`"host":"rrc00","peer":"192.0.2.%d","peer_asn":"%d",%s}}`
	return fmt.Sprintf(format, 1_700_000_000+second, ids.Add(1), peer, 65000+peer, rest)
}

// Announce is a message from a numbered peer, at a second of the test.
func Announce(second, peer int, prefix string, origin uint32) string {
	const format = `"type":"UPDATE","path":[%d,%d],"announcements":[{"next_hop":"192.0.2.%d","prefixes":[%q]}]`
	return frame(second, peer, fmt.Sprintf(format, 65000+peer, origin, peer, prefix))
}

// Withdraw is like Announce, for a withdrawal.
func Withdraw(second, peer int, prefix string) string {
	return frame(second, peer, fmt.Sprintf(`"type":"UPDATE","withdrawals":[%q]`, prefix))
}

// PeerDown is like Announce, for the end of a session.
func PeerDown(second, peer int) string {
	return frame(second, peer, `"type":"RIS_PEER_STATE","state":"down"`)
}
