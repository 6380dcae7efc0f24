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
	session  *rpc.Session
	socket   *socket.Conn
	ctx      context.Context // It ends when nothing more can be sent.
	stop     context.CancelFunc
	splitter frameSplitter

	version      atomic.Pointer[string] // nil until the client has sent CONNECT
	lastReceived atomic.Int64           // in Unix nanoseconds; 0 while a frame is being handled
	lastID       atomic.Int64           // Messages and requests share one series of IDs.

	mu            sync.Mutex
	subscriptions []*subscription
	requests      map[*request]struct{} // those that can be cancelled
}

func newConnection(h *Handler, session *rpc.Session) *connection {
	ctx, stop := context.WithCancel(context.Background())
	return &connection{
		Handler:  h,
		session:  session,
		ctx:      ctx,
		stop:     stop,
		splitter: frameSplitter{maxSize: h.MaxFrameSize},
		requests: map[*request]struct{}{},
	}
}

func (c *connection) nextID() string { return strconv.FormatInt(c.lastID.Add(1), 10) }

// Abort implements socket.Protocol.
func (c *connection) Abort() {
	c.stop()
	c.session.Abort()
}

// IdleFor implements socket.Protocol. A connected client that sends heart-beats is not idle.
func (c *connection) IdleFor() time.Duration {
	if c.version.Load() == nil {
		return c.session.IdleFor()
	}
	return min(c.session.IdleFor(), c.sinceLastReceived())
}

func (c *connection) sinceLastReceived() time.Duration {
	last := c.lastReceived.Load()
	if last == 0 {
		return 0
	}
	return time.Since(time.Unix(0, last))
}

var errDisconnected = errors.New("the client has disconnected")

// Receive implements socket.Protocol.
func (c *connection) Receive(data []byte) {
	c.lastReceived.Store(0)
	defer func() { c.lastReceived.Store(time.Now().UnixNano()) }()

	var failedReceipt string // the receipt that the frame which failed had asked for
	err := c.splitter.split(data, func(f *frame) error {
		receipt := f.header("receipt")
		err := c.handleFrame(f)
		if err != nil && !errors.Is(err, errDisconnected) {
			failedReceipt = receipt
			return err
		}
		if receipt != "" {
			head := appendHead(nil, "RECEIPT", "receipt-id", receipt)
			if err := c.socket.Send(c.ctx, head, frameEnd); err != nil {
				return err
			}
		}
		return err
	})
	if errors.Is(err, errDisconnected) {
		c.socket.Close(socket.CloseNormal, "")
	} else if err != nil {
		c.closeWithError(err, failedReceipt)
	}
}

func (c *connection) handleFrame(f *frame) error {
	if err := c.ctx.Err(); err != nil {
		return err
	}
	version := c.version.Load()
	if version == nil {
		if f.command != "CONNECT" && f.command != "STOMP" {
			return errors.New("the first frame must be CONNECT")
		}
		return c.handleConnect(f)
	}
	if *version == "1.2" {
		if err := f.checkEscapes(); err != nil {
			return err
		}
	}

	switch f.command {
	case "SEND":
		return c.handleSend(f)
	case "SUBSCRIBE":
		return c.subscribe(f, *version)
	case "UNSUBSCRIBE":
		c.unsubscribe(cmp.Or(f.header("id"), f.header("destination")))
		return nil
	case "ACK", "NACK":
		// No message is ever delivered again, so there is nothing to do.
		return nil
	case "DISCONNECT":
		return errDisconnected
	}
	return fmt.Errorf("the command %.20q is not supported here", f.command)
}

var errUnsupportedVersion = errors.New("the supported versions are 1.0, 1.1 and 1.2")

// negotiateVersion returns the newest version that an accept-version header allows.
func negotiateVersion(header string) (string, error) {
	header = cmp.Or(header, "1.0")
	accepted := strings.Split(strings.ReplaceAll(header, " ", ""), ",")
	for _, version := range []string{"1.2", "1.1", "1.0"} {
		if slices.Contains(accepted, version) {
			return version, nil
		}
	}
	return "", errUnsupportedVersion
}

func (c *connection) handleConnect(f *frame) error {
	version, err := negotiateVersion(f.header("accept-version"))
	if err != nil {
		return err
	}
	intervals, err := parseHeartbeatHeader(f.header("heart-beat"))
	if err != nil {
		return err
	}
	if err := c.checkCSRF(strings.TrimSpace(f.header(csrfHeader))); err != nil {
		return err
	}
	if err := c.signIn(cmp.Or(f.header("Authorization"), f.header("passcode"))); err != nil {
		return err
	}

	c.version.Store(&version)
	head := appendHead(nil, "CONNECTED",
		"version", version,
		"heart-beat", serverHeartbeatHeader,
		"server", "monocle",
	)
	if err := c.socket.Send(c.ctx, head, frameEnd); err != nil {
		return err
	}
	if version != "1.0" && intervals != (heartbeatIntervals{}) {
		c.socket.Go(func() { c.runHeartbeats(intervals) })
	}
	return nil
}

func (c *connection) signIn(token string) error {
	caller := c.session.Caller()
	if !caller.MustSignIn {
		return nil
	}
	if token == "" {
		return rpc.Errorf(rpc.Unauthenticated,
			"this server needs a token; send it in the passcode or Authorization header of CONNECT")
	}
	caller, err := c.Gate.Verifier.SignIn(c.ctx, caller, token)
	if err != nil {
		return err
	}
	return c.session.SignIn(caller)
}

// closeWithError sends an ERROR frame and then closes the connection, as STOMP requires.
func (c *connection) closeWithError(cause error, receipt string) {
	code := rpc.InvalidRequest
	if e, ok := errors.AsType[*rpc.Error](cause); ok {
		code = e.Code
	}
	var supportedVersions string
	if errors.Is(cause, errUnsupportedVersion) {
		supportedVersions = "1.0,1.1,1.2"
	}
	body := lineFlattener.Replace(cause.Error())
	message := body
	if version := c.version.Load(); version != nil && *version == "1.2" {
		message = headerEscaper.Replace(body)
	}

	head := appendHead(nil, "ERROR",
		"message", message,
		"code", string(code),
		"receipt-id", receipt,
		"version", supportedVersions,
		"content-type", "text/plain",
		"content-length", strconv.Itoa(len(body)),
	)
	_ = c.socket.SendNow(head, []byte(body), frameEnd)
	c.socket.CloseWithError(cause)
}
