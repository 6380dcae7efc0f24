package main

import (
	"context"
	"fmt"
	"regexp"
	"strings"

	"github.com/coder/websocket"
)

// httpSession calls methods by plain HTTP, where hanging up is the way to cancel.
func httpSession(ctx context.Context, c *client) error {
	tcp := newConnection()
	defer tcp.close()
	for ; c.hasTime(); c.think() {
		a := c.choose(anyAction)
		target := c.addr + "/api/" + a.method
		c.done[a.name]++
		if a.cancels || a.drops {
			body, err := tcp.request(ctx, target, a.params)
			if err != nil {
				return err
			}
			if a.stalls {
				c.stall()
			}
			if a.drops {
				tcp.reset()
			}
			body.Close()
			return nil
		}
		text, err := tcp.text(ctx, target, a.params)
		if err != nil {
			return err
		}
		streams := a.pkgID == 0
		if streams && !endsInOneResult(text) {
			return fmt.Errorf("%s did not end in one result: %.300q", a.method, text[max(0, len(text)-300):])
		}
	}
	return nil
}

// endsInOneResult reports whether server-sent events end in a result and hold no error.
func endsInOneResult(events string) bool {
	_, after, _ := strings.Cut(events, "event: result\n")
	return after != "" && !strings.Contains(after, "event: ") && !strings.Contains(events, "event: error\n")
}

var sessionID = regexp.MustCompile(`"sid":"([^"]+)"`)

// openSession opens an HMB session and returns its ID.
func openSession(ctx context.Context, tcp *connection, bus, params string) (string, error) {
	opened, err := tcp.text(ctx, bus+"open", params)
	if err != nil {
		return "", err
	}
	found := sessionID.FindStringSubmatch(opened)
	if found == nil {
		return "", fmt.Errorf("/open gave %q", opened)
	}
	return found[1], nil
}

// hmbSession sends numbered messages from one session, and must get each once in another.
func hmbSession(ctx context.Context, c *client) error {
	tcp := newConnection()
	defer tcp.close()
	bus := c.addr + "/hmb/soak/"
	queue := fmt.Sprint("Q", c.number)

	sender, err := openSession(ctx, tcp, bus, `{}`)
	if err != nil {
		return err
	}
	// A queue must exist before it is read.
	first := fmt.Sprintf(`{"0":{"type":"FIRST","queue":%q}}`, queue)
	if _, err := tcp.text(ctx, bus+"send/"+sender, first); err != nil {
		return err
	}
	receiver, err := openSession(ctx, tcp, bus, fmt.Sprintf(`{"queue":{%q:{}}}`, queue))
	if err != nil {
		return err
	}

	for n := 1; c.hasTime(); n++ {
		mark := fmt.Sprintf(`"data":{"n":%d}`, n)
		note := fmt.Sprintf(`{"0":{"type":"NOTE","queue":%q,%s}}`, queue, mark)
		if _, err := tcp.text(ctx, bus+"send/"+sender, note); err != nil {
			return err
		}
		got, err := tcp.text(ctx, bus+"recv/"+receiver, "")
		if err != nil {
			return err
		}
		if strings.Count(got, `"NOTE"`) != 1 || !strings.Contains(got, mark) {
			return fmt.Errorf("message %d came as %.300q", n, got)
		}
		c.done["messages"]++
		c.think()
	}
	body, err := tcp.request(ctx, bus+"stream/"+receiver, "")
	if err != nil {
		return err
	}
	c.done["abrupt closes"]++
	tcp.reset()
	body.Close()
	return nil
}

// irrSession downloads the registry, follows it for a while and resets the connection.
func irrSession(ctx context.Context, c *client) error {
	tcp := newConnection()
	defer tcp.close()
	text, err := tcp.text(ctx, c.addr+"/v1/event-stream/initial/", "")
	if err != nil {
		return err
	}
	if !strings.Contains(text, "AS64500") {
		return fmt.Errorf("the download was %.200q", text)
	}
	c.done["downloads"]++
	conn, err := tcp.upgrade(ctx, c.addr+"/v1/event-stream/")
	if err != nil {
		return err
	}
	defer conn.CloseNow() //nolint:errcheck // it has been reset
	_, status, err := conn.Read(ctx)
	if err != nil {
		return err
	}
	if !strings.Contains(string(status), "stream_status") {
		return fmt.Errorf("the stream began with %.200q", status)
	}
	if err := conn.Write(ctx, websocket.MessageText, []byte(`{"message_type":"subscribe"}`)); err != nil {
		return err
	}
	c.stall()
	c.done["abrupt closes"]++
	tcp.reset()
	return nil
}
