package stomp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"monocle/internal/rpc"
	"monocle/internal/transport/socket"
)

// A connection is one client. Its frames are handled in order, on one goroutine.
type connection struct {
	*Handler
	session *rpc.Session
	socket  *socket.Conn
	ctx     context.Context // ends when nothing more can be sent
	stop    context.CancelFunc
	frames  splitter

	version  atomic.Pointer[string] // nil until it has connected
	heard    atomic.Int64           // unix nanoseconds; 0 while a frame is being handled
	serial   atomic.Int64           // of messages and requests
	mu       sync.Mutex
	subs     []*subscription
	requests map[*request]struct{} // those that can be cancelled
}

func newConnection(h *Handler) *connection {
	c := &connection{Handler: h, frames: splitter{maxSize: h.MaxFrameSize}, requests: map[*request]struct{}{}}
	c.ctx, c.stop = context.WithCancel(context.Background())
	return c
}

func (c *connection) nextID() string { return strconv.FormatInt(c.serial.Add(1), 10) }

// Abort implements socket.Protocol.
func (c *connection) Abort() {
	c.stop()
	c.session.Abort()
}

// IdleFor implements socket.Protocol. A client that beats is not idle.
func (c *connection) IdleFor() time.Duration {
	if c.version.Load() == nil {
		return c.session.IdleFor()
	}
	return min(c.session.IdleFor(), c.silence())
}

func (c *connection) silence() time.Duration {
	if heard := c.heard.Load(); heard != 0 {
		return time.Since(time.Unix(0, heard))
	}
	return 0
}

var errDisconnected = errors.New("the client has disconnected")

// Receive implements socket.Protocol.
func (c *connection) Receive(data []byte) {
	c.heard.Store(0)
	defer func() { c.heard.Store(time.Now().UnixNano()) }()
	var receipt string
	err := c.frames.split(data, func(f *frame) error {
		receipt = f.get("receipt")
		err := cmp.Or(c.ctx.Err(), c.handle(f))
		if (err == nil || errors.Is(err, errDisconnected)) && receipt != "" {
			err = cmp.Or(c.socket.Send(c.ctx, appendHead(nil, "RECEIPT", "receipt-id", receipt), nul), err)
			receipt = ""
		}
		return err
	})
	if errors.Is(err, errDisconnected) {
		c.socket.Close(socket.CloseNormal, "")
	} else if err != nil {
		c.fail(err, receipt)
	}
}

func (c *connection) handle(f *frame) error {
	version := c.version.Load()
	switch {
	case c.ctx.Err() != nil:
		return c.ctx.Err()
	case version == nil && (f.command == "CONNECT" || f.command == "STOMP"):
		return c.connect(f)
	case version == nil:
		return errors.New("the first frame must be CONNECT")
	case *version == "1.2":
		if err := f.checkEscapes(); err != nil {
			return err
		}
	}
	switch f.command {
	case "SEND":
		return c.send(f)
	case "SUBSCRIBE":
		return c.subscribe(f, *version)
	case "UNSUBSCRIBE":
		c.unsubscribe(cmp.Or(f.get("id"), f.get("destination")))
		return nil
	case "ACK", "NACK": // nothing is delivered twice
		return nil
	case "DISCONNECT":
		return errDisconnected
	}
	return fmt.Errorf("the command %.20q is not supported here", f.command)
}

var (
	versions     = []string{"1.2", "1.1", "1.0"}
	errNoVersion = errors.New("the supported versions are 1.0, 1.1 and 1.2")
)

func (c *connection) connect(f *frame) error {
	accepted := strings.Split(strings.ReplaceAll(cmp.Or(f.get("accept-version"), "1.0"), " ", ""), ",")
	i := slices.IndexFunc(versions, func(v string) bool { return slices.Contains(accepted, v) })
	if i < 0 {
		return errNoVersion
	}
	beats, err := parseBeats(f.get("heart-beat"))
	if err == nil {
		err = c.checkCSRF(strings.TrimSpace(f.get(csrfHeader)))
	}
	if err == nil {
		err = c.signIn(cmp.Or(f.get("Authorization"), f.get("passcode")))
	}
	if err != nil {
		return err
	}
	c.version.Store(&versions[i])
	if err := c.socket.Send(c.ctx, appendHead(nil, "CONNECTED", "version", versions[i], "heart-beat", ourBeats, "server", "monocle"), nul); err != nil {
		return err
	}
	if versions[i] != "1.0" && beats != (heartBeats{}) {
		go c.beat(beats)
	}
	return nil
}

func (c *connection) signIn(token string) error {
	caller := c.session.Caller()
	if !caller.MustSignIn {
		return nil
	}
	if token == "" {
		return rpc.Errorf(rpc.Unauthenticated, "this server needs a token; send it in the passcode or Authorization header of CONNECT")
	}
	caller, err := c.Gate.Verifier.SignIn(c.ctx, caller, token)
	if err != nil {
		return err
	}
	return c.session.SignIn(caller)
}

// fail sends ERROR, after which a server must close.
func (c *connection) fail(cause error, receipt string) {
	escape, code, supported := flattener, rpc.InvalidRequest, ""
	if version := c.version.Load(); version != nil && *version == "1.2" {
		escape = escaper
	}
	if e, ok := errors.AsType[*rpc.Error](cause); ok {
		code = e.Code
	} else if errors.Is(cause, errNoVersion) {
		supported = "1.0,1.1,1.2"
	}
	body := flattener.Replace(cause.Error())
	_ = c.socket.SendNow(appendHead(nil, "ERROR", "message", escape.Replace(body), "code", string(code), "receipt-id", receipt,
		"version", supported, "content-type", "text/plain", "content-length", strconv.Itoa(len(body))), []byte(body), nul)
	c.socket.Expel(cause)
}
