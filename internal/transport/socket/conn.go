package socket

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"time"

	"github.com/lxzan/gws"

	"monocle/internal/rpc"
)

// Close codes (RFC 6455 §7.4.1).
const (
	CloseNormal      = 1000
	CloseGoingAway   = 1001
	CloseUnsupported = 1003
	ClosePolicy      = 1008
	CloseInternal    = 1011
)

// Protocol is what is spoken over a Conn.
type Protocol interface {
	// Receive handles a message. It must not keep data, and nothing more is
	// read until it returns.
	Receive(data []byte)
	// IdleFor returns how long there has been nothing to do.
	IdleFor() time.Duration
	// Abort is called once nothing more can be sent. It must not block.
	Abort()
}

// ShutdownNotifier is a Protocol that sends a last message, with SendNow, before
// the server closes its connection at shutdown.
type ShutdownNotifier interface{ NotifyShutdown() }

// Conn is one client's WebSocket.
type Conn struct {
	// Binary makes its messages binary, not text. It is set before the first.
	Binary bool

	hub      *Hub
	protocol Protocol
	socket   *gws.Conn
	out      *outbox
	sendLock chan struct{} // a lock that a sender can stop waiting for
}

// Send writes one message made of parts, waiting while the client is slow.
func (c *Conn) Send(ctx context.Context, parts ...[]byte) error {
	_, err := c.send(ctx, c.opcode(), false, parts)
	return err
}

// SendText is Send for a text message on a connection that is Binary.
func (c *Conn) SendText(ctx context.Context, parts ...[]byte) error {
	_, err := c.send(ctx, gws.OpcodeText, false, parts)
	return err
}

// SendLast is Send for a goroutine that has nothing more to do. It writes to the
// network itself, which saves a small answer the hand-off to another goroutine.
// It may therefore block past the end of ctx, until the connection ends.
func (c *Conn) SendLast(ctx context.Context, parts ...[]byte) error {
	mustFlush, err := c.send(ctx, c.opcode(), true, parts)
	if mustFlush {
		c.out.flushInline()
	}
	return err
}

// send queues a message. If mayFlush is set and no goroutine is flushing, the caller
// becomes the flusher: send reports true, and the caller must call flushInline.
func (c *Conn) send(ctx context.Context, opcode gws.Opcode, mayFlush bool, parts [][]byte) (bool, error) {
	select {
	case c.sendLock <- struct{}{}:
		defer func() { <-c.sendLock }()
	case <-ctx.Done():
		return false, context.Cause(ctx)
	}
	if err := c.out.waitForSpace(ctx); err != nil {
		return false, err
	}

	mustFlush := false
	if mayFlush {
		mustFlush = c.out.tryBecomeFlusher()
	}
	return mustFlush, explainClosed(c.socket.Writev(opcode, parts...))
}

// explainClosed keeps a client's leaving out of the log of errors. A write can learn of it
// a moment before the session does.
func explainClosed(err error) error {
	if errors.Is(err, net.ErrClosed) {
		return rpc.ErrClosed
	}
	return err
}

// SendNow queues a message even if the client is behind. It is only for a last
// message before Close.
func (c *Conn) SendNow(parts ...[]byte) error { return c.socket.Writev(c.opcode(), parts...) }

func (c *Conn) opcode() gws.Opcode {
	if c.Binary {
		return gws.OpcodeBinary
	}
	return gws.OpcodeText
}

// Close ends the connection after the messages already sent. It does not block.
func (c *Conn) Close(code uint16, reason string) {
	const maxReasonLength = 123 // RFC 6455 §5.5
	reason = strings.ToValidUTF8(reason[:min(len(reason), maxReasonLength)], "")
	_ = c.socket.WriteClose(code, []byte(reason)) // fails if already closed
}

// CloseWithError closes the connection as a policy violation, with the cause as the reason.
func (c *Conn) CloseWithError(cause error) {
	c.Guard(func() { c.Close(ClosePolicy, cause.Error()) })
}

// Serve reads messages until the connection ends.
func (c *Conn) Serve() {
	defer c.hub.remove(c)
	defer c.finish()
	c.Go(c.keepAlive)
	c.Guard(c.socket.ReadLoop)
}

// finish sends what is queued, and then closes the network connection.
func (c *Conn) finish() {
	_ = c.out.Close()
	<-c.out.done
	_, _ = io.Copy(io.Discard, c.out.Conn) // until the client closes, or the linger ends
	_ = c.out.Conn.Close()
}

// keepAlive pings, which keeps proxies and NATs from dropping the connection,
// and closes it when idle. A missing pong ends nothing, because a client that
// has paused a stream cannot see pings; TCP finds peers that are really gone.
func (c *Conn) keepAlive() {
	options := c.hub.options
	ping := time.Tick(options.PingInterval) // never fires if zero
	var idle <-chan time.Time
	if options.IdleTimeout > 0 {
		idle = time.After(options.IdleTimeout)
	}
	for {
		select {
		case <-c.out.done:
			return
		case <-ping:
			if c.out.queuedBytes() < highWater {
				_ = c.socket.WritePing(nil)
			}
		case <-idle:
			left := options.IdleTimeout - c.protocol.IdleFor()
			if left <= 0 {
				c.Close(CloseNormal, "idle for too long")
				return
			}
			idle = time.After(left)
		}
	}
}

// events passes gws's callbacks to the Conn that the socket belongs to.
type events struct{ gws.BuiltinEventHandler }

const connKey = "conn"

func connOf(socket *gws.Conn) *Conn {
	value, _ := socket.Session().Load(connKey)
	c, _ := value.(*Conn)
	return c
}

// OnPing echoes the payload, as RFC 6455 §5.5.3 asks and gws by itself does not.
func (events) OnPing(socket *gws.Conn, payload []byte) {
	if connOf(socket).out.queuedBytes() < maxQueuedForPong {
		_ = socket.WritePong(payload)
	}
}

func (events) OnMessage(socket *gws.Conn, m *gws.Message) {
	defer m.Close()
	connOf(socket).protocol.Receive(m.Bytes())
}
