package main

import (
	"context"
	"fmt"
	"regexp"
	"strings"

	"github.com/coder/websocket"
)

// visitHTTP calls methods by plain HTTP, where hanging up is the way to cancel.
func visitHTTP(ctx context.Context, c *client) error {
	line := newLine()
	defer line.close()
	for ; c.hasTime(); c.think() {
		a := c.choose(anyAction)
		target := c.addr + "/api/" + a.method
		if c.done[a.name]++; a.cancels || a.drops {
			body, err := line.request(ctx, target, a.params)
			if err != nil {
				return err
			}
			if a.stalls {
				c.stall()
			}
			if a.drops {
				line.reset()
			}
			body.Close()
			return nil
		}
		text, err := line.text(ctx, target, a.params)
		if err != nil {
			return err
		}
		_, after, _ := strings.Cut(text, "event: result\n")
		if a.pkgID == 0 && (after == "" || strings.Contains(after, "event: ") || strings.Contains(text, "event: error\n")) {
			return fmt.Errorf("%s did not end in one result: %.300q", a.method, text[max(0, len(text)-300):])
		}
	}
	return nil
}

var sessionID = regexp.MustCompile(`"sid":"([^"]+)"`)

// visitBus sends numbered messages from one session, and must get each once in another.
func visitBus(ctx context.Context, c *client) error {
	line := newLine()
	defer line.close()
	bus, queue := c.addr+"/hmb/soak/", fmt.Sprint("Q", c.number)
	var sids [2]string
	for i, body := range []string{`{}`, fmt.Sprintf(`{"queue":{%q:{}}}`, queue)} {
		opened, err := line.text(ctx, bus+"open", body)
		found := sessionID.FindStringSubmatch(opened)
		if found == nil {
			return fmt.Errorf("/open gave %q: %w", opened, err)
		}
		sids[i] = found[1]
		if i == 0 { // a queue must exist before it is read
			if _, err := line.text(ctx, bus+"send/"+sids[0], fmt.Sprintf(`{"0":{"type":"FIRST","queue":%q}}`, queue)); err != nil {
				return err
			}
		}
	}
	for n := 0; c.hasTime(); c.think() {
		n++
		mark := fmt.Sprintf(`"data":{"n":%d}`, n)
		if _, err := line.text(ctx, bus+"send/"+sids[0], fmt.Sprintf(`{"0":{"type":"NOTE","queue":%q,%s}}`, queue, mark)); err != nil {
			return err
		}
		got, err := line.text(ctx, bus+"recv/"+sids[1], "")
		if err != nil || strings.Count(got, `"NOTE"`) != 1 || !strings.Contains(got, mark) {
			return fmt.Errorf("message %d came as %.300q: %w", n, got, err)
		}
		c.done["messages"]++
	}
	body, err := line.request(ctx, bus+"stream/"+sids[1], "")
	if err != nil {
		return err
	}
	c.done["abrupt closes"]++
	line.reset()
	body.Close()
	return nil
}

// visitIRR downloads the registry, follows it for a while and vanishes.
func visitIRR(ctx context.Context, c *client) error {
	line := newLine()
	defer line.close()
	if text, err := line.text(ctx, c.addr+"/v1/event-stream/initial/", ""); !strings.Contains(text, "AS64500") {
		return fmt.Errorf("the download was %.200q: %w", text, err)
	}
	c.done["downloads"]++
	conn, err := line.upgrade(ctx, c.addr+"/v1/event-stream/")
	if err != nil {
		return err
	}
	defer conn.CloseNow() //nolint:errcheck // it has been reset
	if _, status, err := conn.Read(ctx); !strings.Contains(string(status), "stream_status") {
		return fmt.Errorf("the stream began with %.200q: %w", status, err)
	}
	if err := conn.Write(ctx, websocket.MessageText, []byte(`{"message_type":"subscribe"}`)); err != nil {
		return err
	}
	c.stall()
	c.done["abrupt closes"]++
	line.reset()
	return nil
}
