package stomp

import (
	"cmp"
	"errors"
	"strconv"
	"strings"
	"time"
)

const (
	// The server offers to send and to expect a heart-beat this often. A client may ask for longer intervals.
	minHeartbeatInterval  = 500 * time.Millisecond
	serverHeartbeatHeader = "500,500"
	// A client that is silent for more than this many of its intervals is disconnected.
	maxMissedHeartbeats = 3
)

// heartbeatIntervals are what the client and the server agreed on. Zero means no heart-beats.
type heartbeatIntervals struct{ incoming, outgoing time.Duration }

// parseHeartbeatHeader reads the heart-beat header of CONNECT, which says how often
// the client can send one and how often it wants to receive one.
func parseHeartbeatHeader(header string) (heartbeatIntervals, error) {
	clientSends, clientWants, _ := strings.Cut(cmp.Or(header, "0,0"), ",")
	incoming, err := parseHeartbeatInterval(clientSends)
	if err != nil {
		return heartbeatIntervals{}, err
	}
	outgoing, err := parseHeartbeatInterval(clientWants)
	if err != nil {
		return heartbeatIntervals{}, err
	}
	return heartbeatIntervals{incoming: incoming, outgoing: outgoing}, nil
}

func parseHeartbeatInterval(text string) (time.Duration, error) {
	millis, err := strconv.ParseUint(strings.TrimSpace(text), 10, 32)
	if err != nil {
		return 0, errors.New("heart-beat must be two numbers of milliseconds, such as 10000,10000")
	}
	if millis == 0 {
		return 0, nil
	}
	return max(time.Duration(millis)*time.Millisecond, minHeartbeatInterval), nil
}

// runHeartbeats sends the server's heart-beats and checks the client's, until the connection ends.
func (c *connection) runHeartbeats(intervals heartbeatIntervals) {
	// For an interval of zero, Tick returns a nil channel, which is never ready.
	sendTicks := time.Tick(intervals.outgoing)
	checkTicks := time.Tick(intervals.incoming)
	for {
		select {
		case <-sendTicks:
			_ = c.socket.Send(c.ctx, []byte("\n")) // Send fails only when the connection has ended.
		case <-checkTicks:
			if c.sinceLastReceived() > maxMissedHeartbeats*intervals.incoming {
				c.closeWithError(errors.New("the client's heart-beats have stopped"), "")
			}
		case <-c.ctx.Done():
			return
		}
	}
}
