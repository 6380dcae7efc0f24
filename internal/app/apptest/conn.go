package apptest

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/coder/websocket"

	"monocle/gen/api"
)

// Only a test that has hung waits this long.
const readTimeout = 2 * time.Minute

// Message is one reply from the server.
type Message struct {
	ID   string
	OpID string `json:"op_id"`
	Type string
	Data json.RawMessage
}

// Terminal reports whether m is its request's last message.
func (m Message) Terminal() bool { return m.Type == "result" || m.Type == "error" }

// Conn is a third-party WebSocket client, for one goroutine.
type Conn struct {
	*websocket.Conn
	// Unchecked skips the validation of stream messages, which is slow on real files.
	Unchecked bool

	t        testing.TB
	sent     int
	pending  map[string]*pending  // by id, for requests made with Start
	buffered map[string][]Message // read while waiting for another request
}

// pending is what has been seen of one request's messages.
type pending struct {
	method *Method
	opID   string
	ended  bool
}

// Dial connects to the server.
func (s *Server) Dial() *Conn {
	s.t.Helper()
	c, _, err := s.DialWith(nil)
	if err != nil {
		s.t.Fatal(err)
	}
	return c
}

// DialWith connects with extra headers, and returns the HTTP status.
func (s *Server) DialWith(header http.Header) (*Conn, int, error) {
	options := &websocket.DialOptions{HTTPHeader: header, Host: header.Get("Host")}
	socket, response, err := websocket.Dial(s.t.Context(), s.URL, options) //nolint:bodyclose // Dial owns the body
	if response == nil {
		return nil, 0, err
	}
	if err != nil {
		return nil, response.StatusCode, err
	}
	socket.SetReadLimit(-1)
	s.t.Cleanup(func() { _ = socket.CloseNow() })
	c := &Conn{Conn: socket, t: s.t, pending: map[string]*pending{}, buffered: map[string][]Message{}}
	return c, response.StatusCode, nil
}

// SendText sends a message as it is.
func (c *Conn) SendText(text string) {
	c.t.Helper()
	if err := c.Write(c.t.Context(), websocket.MessageText, []byte(text)); err != nil {
		c.t.Fatal("send:", err)
	}
}

// Start sends a request and returns its id. Params are JSON, formatted with args.
func (c *Conn) Start(method, params string, args ...any) string {
	c.t.Helper()
	if len(args) > 0 {
		params = fmt.Sprintf(params, args...)
	}
	c.sent++
	id := "r" + strconv.Itoa(c.sent)
	c.pending[id] = &pending{method: Methods()[method]}
	c.SendText(fmt.Sprintf(`{"id":%q,"method":%q,"params":%s}`, id, method, params))
	return id
}

// Receive returns the next message, or why the connection ended.
func (c *Conn) Receive() (Message, error) {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.t.Context(), readTimeout)
	defer cancel()
	var m Message
	_, data, err := c.Read(ctx)
	if err != nil {
		return m, err
	}
	if err := json.Unmarshal(data, &m); err != nil {
		c.t.Fatalf("%v in %.300s", err, data)
	}
	if p := c.pending[m.ID]; p != nil && p.method != nil {
		p.check(c.t, m, !c.Unchecked)
	}
	return m, nil
}

// check holds one request's messages to the protocol and the contract.
func (p *pending) check(t testing.TB, m Message, checkStreams bool) {
	t.Helper()
	if p.opID == "" {
		p.opID = m.OpID
		if p.method.Streaming && m.Type != "progress" && m.Type != "error" {
			t.Errorf("%s began with a %s, not progress", p.method.Name, m.Type)
		}
	}

	schema := p.method.schemas[m.Type]
	switch {
	case p.ended:
		t.Errorf("%s sent a %s after its last message", p.method.Name, m.Type)
	case p.method.Streaming != (m.OpID != "") || m.OpID != p.opID:
		t.Errorf("%s sent a %s with op_id %q", p.method.Name, m.Type, m.OpID)
	case m.Type == "error" || (m.Type == "stream" && !checkStreams):
		// There is nothing to validate.
	case schema == nil:
		t.Errorf("%s has no %s messages", p.method.Name, m.Type)
	default:
		if err := validate(schema, m.Data); err != nil {
			t.Errorf("%s sent a %s that breaks its schema: %#v", p.method.Name, m.Type, err)
		}
	}
	p.ended = m.Terminal()
}

// Next returns the next message for one request.
func (c *Conn) Next(id string) Message {
	c.t.Helper()
	for len(c.buffered[id]) == 0 {
		m, err := c.Receive()
		if err != nil {
			c.t.Fatal("receive:", err)
		}
		c.buffered[m.ID] = append(c.buffered[m.ID], m)
	}
	m := c.buffered[id][0]
	c.buffered[id] = c.buffered[id][1:]
	return m
}

// Reply is all that one request was answered with.
type Reply struct {
	OpID             string
	Progress, Stream []json.RawMessage
	Result           json.RawMessage
	Error            api.ErrorData // zero if there is a result
	t                testing.TB
}

// Wait reads the rest of a request's messages.
func (c *Conn) Wait(id string) Reply {
	c.t.Helper()
	r := Reply{t: c.t}
	for {
		m := c.Next(id)
		r.add(m)
		if m.Terminal() {
			return r
		}
	}
}

func (r *Reply) add(m Message) {
	r.OpID = m.OpID
	switch m.Type {
	case "progress":
		r.Progress = append(r.Progress, m.Data)
	case "stream":
		r.Stream = append(r.Stream, m.Data)
	case "result":
		r.Result = m.Data
	default:
		r.Error = Decode[api.ErrorData](r.t, m.Data)
	}
}

// Call makes a request and waits for its end.
func (c *Conn) Call(method, params string, args ...any) Reply {
	c.t.Helper()
	return c.Wait(c.Start(method, params, args...))
}

// Fails returns the reply's error, which must have the code.
func (r Reply) Fails(code api.ErrorCode) api.ErrorData {
	r.t.Helper()
	if r.Error.Code != code {
		r.t.Fatalf("got error %q (%s) and result %.200s, want error %s", r.Error.Code, r.Error.Message, r.Result, code)
	}
	return r.Error
}

// Result returns the reply's result, which it must have.
func Result[T any](r Reply) T {
	r.t.Helper()
	if r.Result == nil {
		r.t.Fatalf("got error %s: %s", r.Error.Code, r.Error.Message)
	}
	return Decode[T](r.t, r.Result)
}

// Elements returns the elements that the reply streamed.
func (r Reply) Elements() []api.Element {
	r.t.Helper()
	var all []api.Element
	for _, data := range r.Stream {
		all = append(all, Decode[struct{ Elements []api.Element }](r.t, data).Elements...)
	}
	return all
}

// Decode reads JSON as a T.
func Decode[T any](t testing.TB, data []byte) T {
	t.Helper()
	var v T
	if err := json.Unmarshal(data, &v); err != nil {
		t.Fatalf("%v in %.300s", err, data)
	}
	return v
}
