package hmb

import (
	"context"

	"go.mongodb.org/mongo-driver/v2/bson"

	"monocle/internal/transport/hmb/bus"
)

// status shows a caller only their own sessions, since an id is a key.
func (x *exchange) status(context.Context) error {
	all := object{}
	for _, s := range x.sessions.of(x) {
		queues := object{}
		for _, c := range s.cursors {
			queues[c.queue.Name] = c.status()
		}
		all[s.id] = object{
			"cid": s.cid, "address": s.address, "ctime": timeOrNull(s.created), "sent": s.sent.Load(), "received": s.received.Load(),
			"format": string(s.format), "heartbeat": int64(s.heartbeat.Seconds()), "recv_limit": s.recvLimit, "queue": queues,
		}
	}
	return x.answer(asJSON, object{"session": all})
}

func (c *cursor) status() object {
	status := object{
		"topics": append([]string{}, c.topics...), "seq": c.next.Load(), "endseq": nil, "starttime": timeOrNull(c.window.Start), "endtime": timeOrNull(c.window.End),
		"filter": nil, "qlen": c.qlen, "oowait": int64(c.ooWait.Seconds()), "keep": c.keep, "eof": c.eof.Load(),
	}
	if c.endSeq != noEnd {
		status["endseq"] = c.endSeq
	}
	if c.query != nil {
		status["filter"] = bson.Raw(c.query)
	}
	return status
}

func (x *exchange) info(ctx context.Context) error {
	queues, err := x.Buses.Queues(ctx, x.bus)
	all := object{}
	for i := 0; i < len(queues) && err == nil; i++ {
		all[queues[i].Name], err = x.describe(ctx, queues[i])
	}
	if err != nil {
		return err
	}
	return x.answer(asJSON, object{"queue": all})
}

func (x *exchange) describe(ctx context.Context, q *bus.Queue) (object, error) {
	topics := object{}
	for name, span := range q.Topics {
		topics[name] = object{"starttime": timeOrNull(span.Start), "endtime": timeOrNull(span.End)}
	}
	// The spec says topics, and the real server topic.
	info := object{"startseq": q.Next, "starttime": nil, "endseq": q.Next, "endtime": nil, "topics": topics, "topic": topics}
	oldest, _, err := x.Buses.Read(ctx, q, 0, 0)
	if err != nil || len(oldest.Messages) == 0 {
		return info, err
	}
	info["startseq"], info["starttime"] = oldest.Messages[0].Seq, timeOrNull(oldest.Messages[0].Start)
	newest, _, err := x.Buses.Read(ctx, q, q.Next-1, 0)
	if len(newest.Messages) > 0 {
		info["endtime"] = timeOrNull(newest.Messages[0].End)
	}
	return info, err
}
