package hmb

import (
	"context"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"

	"monocle/internal/transport/hmb/bus"
)

// status lists only the caller's own sessions, because a session's ID gives access to it.
func (x *exchange) status(context.Context) error {
	sessions := object{}
	for _, s := range x.sessions.ownedBy(x.owner, x.bus) {
		sessions[s.id] = s.status()
	}
	return x.respond(formatJSON, object{"session": sessions})
}

func (s *session) status() object {
	queues := object{}
	for _, c := range s.cursors {
		queues[c.queue.Name] = c.status()
	}
	return object{
		"cid":        s.clientID,
		"address":    s.address,
		"ctime":      timeOrNull(s.created),
		"sent":       s.bytesSent.Load(),
		"received":   s.bytesReceived.Load(),
		"format":     string(s.format),
		"heartbeat":  int64(s.heartbeat.Seconds()),
		"recv_limit": s.recvLimitKiB,
		"queue":      queues,
	}
}

func (c *cursor) status() object {
	status := object{
		"topics":    append([]string{}, c.topicPatterns...), // A nil slice would be written as null.
		"seq":       c.next.Load(),
		"endseq":    nil,
		"starttime": timeOrNull(c.window.Start),
		"endtime":   timeOrNull(c.window.End),
		"filter":    nil,
		"qlen":      c.maxBacklog,
		"oowait":    int64(c.gapTimeout.Seconds()),
		"keep":      c.keep,
		"seedlink":  c.seedLink,
		"eof":       c.eof.Load(),
	}
	if c.endSeq != noEndSeq {
		status["endseq"] = c.endSeq
	}
	if c.filterDoc != nil {
		status["filter"] = bson.Raw(c.filterDoc)
	}
	return status
}

// info describes each queue of the bus.
func (x *exchange) info(ctx context.Context) error {
	queues, err := x.Buses.Queues(ctx, x.bus)
	if err != nil {
		return err
	}
	infos := object{}
	for _, q := range queues {
		infos[q.Name], err = x.queueInfo(ctx, q)
		if err != nil {
			return err
		}
	}
	return x.respond(formatJSON, object{"queue": infos})
}

func (x *exchange) queueInfo(ctx context.Context, q *bus.Queue) (object, error) {
	topics := object{}
	for name, span := range q.Topics {
		topics[name] = object{"starttime": timeOrNull(span.Start), "endtime": timeOrNull(span.End)}
	}
	info := object{
		"startseq":  q.Next,
		"starttime": nil,
		"endseq":    q.Next,
		"endtime":   nil,
		"topics":    topics, // the name in the spec
		"topic":     topics, // the name that httpmsgbus itself uses
	}

	oldest, err := x.Buses.Read(ctx, q, 0, 0)
	if err != nil {
		return nil, err
	}
	if len(oldest.Messages) == 0 {
		return info, nil
	}
	info["startseq"] = oldest.Messages[0].Seq
	info["starttime"] = timeOrNull(oldest.Messages[0].Start)

	newest, err := x.Buses.Read(ctx, q, q.Next-1, 0)
	if err != nil {
		return nil, err
	}
	if len(newest.Messages) > 0 {
		info["endtime"] = timeOrNull(newest.Messages[0].End)
	}
	return info, nil
}

func timeOrNull(t time.Time) any {
	if t.IsZero() {
		return nil
	}
	return t.UTC().Format(bus.TimeLayout)
}
