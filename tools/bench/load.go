package main

import (
	"bytes"
	"context"
	"fmt"
	"time"

	"github.com/lxzan/gws"
	"golang.org/x/sync/errgroup"
)

// A load is a fixed number of requests, and how many are in flight at once.
type load struct {
	requests           [][]byte
	connections, depth int
	greeting           []byte // if not nil, it goes first, and its one answer is not counted
}

// lookupLoads returns the two loads that lookups are measured under: many
// connections with one request in flight on each, and one with many.
func lookupLoads(requests [][]byte) []load {
	return []load{
		{requests: requests, connections: 16, depth: 1},
		{requests: requests, connections: 1, depth: 64},
	}
}

func (l load) String() string {
	return fmt.Sprintf("%d × %d in flight", l.connections, l.depth)
}

// against times the load. Every answer must hold mark.
func (l load) against(url, mark string) trial {
	return func(context.Context) (sample, error) {
		var group errgroup.Group
		share := len(l.requests) / l.connections
		start := time.Now()
		for i := range l.connections {
			c := &caller{
				unsent:     l.requests[i*share : (i+1)*share],
				unanswered: share,
				mark:       []byte(mark),
				greeting:   l.greeting,
			}
			group.Go(func() error { return c.run(url, l.depth) })
		}
		err := group.Wait()
		return sample{wall: time.Since(start)}, err
	}
}

// A caller sends a request for each answer that it gets.
type caller struct {
	gws.BuiltinEventHandler
	unsent     [][]byte
	unanswered int
	mark       []byte
	greeting   []byte
	err        error
}

func (c *caller) run(url string, depth int) error {
	conn, resp, err := gws.NewClient(c, &gws.ClientOption{Addr: url})
	if err != nil {
		return err
	}
	resp.Body.Close()
	if c.greeting != nil {
		_ = conn.WriteMessage(gws.OpcodeText, c.greeting) // a failure ends the read loop
	}
	for range depth {
		c.send(conn)
	}
	conn.ReadLoop()
	if c.err == nil && c.unanswered > 0 {
		return fmt.Errorf("the connection closed with %d requests unanswered", c.unanswered)
	}
	return c.err
}

func (c *caller) send(conn *gws.Conn) {
	if len(c.unsent) > 0 {
		_ = conn.WriteMessage(gws.OpcodeText, c.unsent[0]) // a failure ends the read loop
		c.unsent = c.unsent[1:]
	}
}

func (c *caller) OnMessage(conn *gws.Conn, m *gws.Message) {
	defer m.Close()
	if c.greeting != nil {
		c.greeting = nil
		return
	}
	if !bytes.Contains(m.Bytes(), c.mark) {
		c.err = fmt.Errorf("an answer lacks %s: %.300s", c.mark, m.Bytes())
	}
	c.unanswered--
	if c.unanswered == 0 || c.err != nil {
		conn.NetConn().Close()
		return
	}
	c.send(conn)
}
