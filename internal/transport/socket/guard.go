package socket

import "monocle/internal/panics"

// Guard runs work that belongs to the connection as a whole. A panic in it is logged
// and closes the connection, because the protocol's state can no longer be trusted.
// Work that belongs to one call uses panics.Catch instead, and fails only that call.
func (c *Conn) Guard(work func()) {
	if err := panics.CatchFunc(work); err != nil {
		c.logPanic(err)
		c.Close(CloseInternal, "internal error; the server's log has the cause")
	}
}

// Go is Guard on a new goroutine. A protocol starts all of its goroutines with it.
func (c *Conn) Go(work func()) { go c.Guard(work) }

func (c *Conn) logPanic(err error) {
	c.hub.options.Log.Error("connection failed", "client", c.out.RemoteAddr().String(), "error", err)
}

// abortProtocol tells the protocol that nothing more can be sent. The connection is
// closing already, so a panic is only logged.
func (c *Conn) abortProtocol() {
	if err := panics.CatchFunc(c.protocol.Abort); err != nil {
		c.logPanic(err)
	}
}
