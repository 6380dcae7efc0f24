package stomp

import (
	"cmp"
	"errors"
	"strconv"
	"strings"
	"time"
)

// The server can beat, and listen, as often as this; the client's wish decides.
const (
	fastestBeat = 500 * time.Millisecond
	ourBeats    = "500,500"
	missedBeats = 3
)

// heartBeats are the agreed intervals. Zero is none.
type heartBeats struct{ in, out time.Duration }

func parseBeats(header string) (beats heartBeats, err error) {
	sends, wants, _ := strings.Cut(cmp.Or(header, "0,0"), ",")
	for into, text := range map[*time.Duration]string{&beats.in: sends, &beats.out: wants} {
		millis, err := strconv.ParseUint(strings.TrimSpace(text), 10, 32)
		if err != nil {
			return beats, errors.New("heart-beat must be two numbers of milliseconds, such as 10000,10000")
		}
		if millis > 0 {
			*into = max(time.Duration(millis)*time.Millisecond, fastestBeat)
		}
	}
	return beats, nil
}

func (c *connection) beat(beats heartBeats) {
	for in, out := time.Tick(beats.in), time.Tick(beats.out); ; {
		select {
		case <-out:
			_ = c.socket.Send(c.ctx, []byte("\n")) // it fails only when the connection has ended
		case <-in:
			if c.silence() > missedBeats*beats.in {
				c.fail(errors.New("the client's heart-beats have stopped"), "")
			}
		case <-c.ctx.Done():
			return
		}
	}
}
