package demo

import (
	"context"
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"monocle/internal/live/rislive"
)

// The live feed plays the hour in a minute, from just before the hijack.
const (
	speed       = 60
	firstSecond = 19 * 60
)

// What the demo watches.
var (
	WatchedPrefixes = []netip.Prefix{netip.MustParsePrefix("198.51.100.0/24")}
	WatchedOrigins  = []uint32{victim}
)

// DialLive connects to an imitation of RIS Live, which repeats the hour for ever.
func DialLive(context.Context) (rislive.Conn, error) {
	events := updates()
	first := slices.IndexFunc(events, func(e event) bool { return e.second >= firstSecond })
	hourBegan := time.Now().Add(-firstSecond * time.Second / speed)
	return &liveConn{events: events, next: first, hourBegan: hourBegan, answers: make(chan []byte, 1)}, nil
}

type liveConn struct {
	events    []event
	next      int
	hourBegan time.Time
	answers   chan []byte
}

func (c *liveConn) Read(ctx context.Context) ([]byte, error) {
	if c.next == len(c.events) {
		c.next = 0
		c.hourBegan = time.Now()
	}
	e := c.events[c.next]
	due := c.hourBegan.Add(time.Duration(e.second) * time.Second / speed)
	select {
	case <-time.After(time.Until(due)):
		c.next++
		return e.frame()
	case answer := <-c.answers:
		return answer, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Write confirms a subscription but does not apply it, since the whole feed is a trickle.
func (c *liveConn) Write(ctx context.Context, frame []byte) error {
	var request struct {
		Type string
		Data json.RawMessage
	}
	if err := json.Unmarshal(frame, &request); err != nil {
		return err
	}
	if request.Type != "ris_subscribe" {
		return nil
	}
	select {
	case c.answers <- fmt.Appendf(nil, `{"type":"ris_subscribe_ok","data":{"subscription":%s}}`, request.Data):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (*liveConn) Close() {}

// frame returns the event as a RIS Live message, stamped with the current time.
func (e event) frame() ([]byte, error) {
	type object = map[string]any
	data := object{
		"type":      "UPDATE",
		"timestamp": float64(time.Now().UnixMilli()) / 1e3,
		"peer":      e.peer.Addr,
		"peer_asn":  e.peer.ASN,
	}
	for name, own := range collectors {
		if slices.Contains(own, e.peer) {
			data["host"] = name
		}
	}
	element, err := e.element()
	if err != nil {
		return nil, err
	}

	prefixes := []netip.Prefix{e.prefix}
	if e.path == nil {
		data["withdrawals"] = prefixes
	} else {
		data["path"] = e.path
		data["origin"] = "igp"
		data["announcements"] = []object{{"next_hop": element.NextHop, "prefixes": prefixes}}
	}
	return json.Marshal(object{"type": "ris_message", "data": data})
}
