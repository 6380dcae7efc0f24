package hmb

import (
	"context"
	"slices"
	"strconv"
	"time"

	"monocle/internal/transport/hmb/bus"
	"monocle/internal/transport/hmb/document"
	"monocle/internal/transport/httpapi"
)

// A reply has at most this many messages. A session remembers that many deliveries
// and the reply in progress, so it can always go back over the whole of its last reply.
const maxMessagesPerReply = 2000

// A delivery records a message that was sent, so that the session can roll back to it.
type delivery struct {
	cursor *cursor
	seq    int64
}

func (x *exchange) recv(ctx context.Context) error   { return x.receive(ctx, false) }
func (x *exchange) stream(ctx context.Context) error { return x.receive(ctx, true) }

// receive serves /recv, which sends one batch of messages, and /stream, which goes on until EOF.
func (x *exchange) receive(ctx context.Context, streaming bool) error {
	s, err := x.sessions.acquire(x)
	if err != nil {
		return err
	}
	defer x.sessions.release(s)
	ctx, unlock, err := x.sessions.lockForReceiving(ctx, s)
	if err != nil {
		return err
	}
	defer unlock()
	if len(x.args) == 3 {
		queue, seq := x.args[1], x.args[2]
		if !s.resumeAfter(queue, seq) {
			return invalidRequest("that is not a message that this session was lately sent; open a new session")
		}
	}

	x.beginResponse(s.format)
	stop := x.body.CancelOn(ctx)
	defer stop()
	r := &receiver{session: s, buses: x.Buses, body: x.body, streaming: streaming}
	err = r.run(ctx)
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// resumeAfter rolls back to just after a message. It returns false if the session
// does not remember sending that message.
func (s *session) resumeAfter(queue, seq string) bool {
	for i, d := range slices.Backward(s.delivered) {
		if d.cursor.queue.Name == queue && strconv.FormatInt(d.seq, 10) == seq {
			s.rollBack(i + 1)
			return true
		}
	}
	return false
}

// rollBack keeps the first n deliveries and undoes the rest, so that they are sent again.
func (s *session) rollBack(n int) {
	for _, d := range slices.Backward(s.delivered[n:]) {
		d.cursor.next.Store(d.seq)
		d.cursor.eof.Store(false)
	}
	s.delivered = s.delivered[:n]
}

// A receiver is one request to /recv or /stream.
type receiver struct {
	*session
	buses     *bus.Buses
	body      *httpapi.Body
	streaming bool

	batch      []byte // encoded messages that have not been sent yet
	batchCount int    // messages in batch
	totalCount int    // messages in the whole response, including those in batch
	done       bool   // The current batch is the last.
}

func (r *receiver) run(ctx context.Context) error {
	if r.streaming {
		// Send the headers at once, so that the client knows that it is connected.
		if err := r.body.Send(); err != nil {
			return err
		}
	}
	for !r.done {
		excess := max(0, len(r.delivered)-maxMessagesPerReply)
		r.delivered = slices.Delete(r.delivered, 0, excess)

		deliveredBefore := len(r.delivered)
		if err := r.sendBatch(ctx); err != nil {
			r.rollBack(deliveredBefore)
			return err
		}
	}
	return nil
}

// sendBatch waits for the next batch and sends it.
func (r *receiver) sendBatch(ctx context.Context) error {
	if err := r.fillBatch(ctx); err != nil {
		return err
	}
	if !r.streaming {
		r.done = true
	}
	if r.done && r.format == formatJSON {
		r.batch = append(r.batch, "}\n"...)
	}
	if err := r.body.Send(r.batch); err != nil {
		return err
	}
	r.bytesReceived.Add(int64(len(r.batch)))
	r.batch = r.batch[:0]
	r.batchCount = 0
	return nil
}

func (r *receiver) batchIsFull() bool {
	return int64(len(r.batch)) >= r.recvLimitKiB*1024 || r.batchCount >= maxMessagesPerReply
}

// appendMessage adds a BSON document to the batch. In JSON, the whole response is one
// object, whose keys number the messages from "0".
func (r *receiver) appendMessage(doc []byte) {
	if r.format == formatBSON {
		r.batch = append(r.batch, doc...)
	} else {
		if r.totalCount == 0 {
			r.batch = append(r.batch, `{"`...)
		} else {
			r.batch = append(r.batch, `,"`...)
		}
		r.batch = strconv.AppendInt(r.batch, int64(r.totalCount), 10)
		r.batch = append(r.batch, `":`...)
		r.batch = document.AppendJSON(r.batch, doc)
	}
	r.totalCount++
	r.batchCount++
}

// appendControlMessage adds a message that has nothing but a type.
func (r *receiver) appendControlMessage(messageType string) {
	m := bus.Message{Type: messageType, Seq: bus.Unnumbered}
	r.appendMessage(m.AppendBSON(nil))
}

// fillBatch waits until the batch has something to send: messages, EOF or a heartbeat.
func (r *receiver) fillBatch(ctx context.Context) error {
	heartbeatDue := time.Now().Add(r.heartbeat)
	if r.heartbeat == 0 {
		heartbeatDue = heartbeatDue.AddDate(100, 0, 0) // The client wants no heartbeats.
	}
	for ctx.Err() == nil {
		scan, err := r.scanQueues(ctx, heartbeatDue)
		if err != nil {
			return err
		}
		if r.allCursorsAtEOF() {
			r.appendControlMessage(typeEOF)
			r.done = true
			return nil
		}
		caughtUp := !scan.advanced
		if r.batchIsFull() || (caughtUp && r.batchCount > 0) {
			return nil
		}
		if !time.Now().Before(heartbeatDue) {
			if r.batchCount == 0 {
				r.appendControlMessage(typeHeartbeat)
			}
			return nil
		}
		if caughtUp {
			if err := r.waitForMessages(ctx, scan); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

func (r *receiver) allCursorsAtEOF() bool {
	for _, c := range r.cursors {
		if !c.eof.Load() {
			return false
		}
	}
	return true
}

func (r *receiver) waitForMessages(ctx context.Context, scan scanResult) error {
	ctx, cancel := context.WithDeadline(ctx, scan.rescanAt)
	defer cancel()
	return r.buses.Wait(ctx, scan.pages)
}

// A scanResult is what reading one page from each queue found.
type scanResult struct {
	advanced bool // Some cursor moved.
	pages    []bus.Page
	rescanAt time.Time // when to scan again, even if no message has come
}

// scanQueues reads a page from each queue, and adds the messages that the session wants to the batch.
func (r *receiver) scanQueues(ctx context.Context, heartbeatDue time.Time) (scanResult, error) {
	scan := scanResult{rescanAt: heartbeatDue}
	// Each scan starts at a different queue, so that a busy one cannot starve the rest.
	r.scanCount++
	for i := range r.cursors {
		c := r.cursors[(r.scanCount+i)%len(r.cursors)]
		if c.eof.Load() || r.batchIsFull() {
			continue
		}
		page, err := r.buses.Read(ctx, c.queue, c.next.Load(), c.maxBacklog)
		if err != nil {
			return scanResult{}, err
		}
		exhausted := len(page.Messages) == 0 && !c.keep
		c.next.Store(page.From)
		c.eof.Store(exhausted || page.From > c.endSeq)
		scan.pages = append(scan.pages, page)
		r.scanMessages(c, page.Messages, &scan)
	}
	return scan, nil
}

// scanMessages moves a cursor over messages, and stops at EOF, a gap or a full batch.
func (r *receiver) scanMessages(c *cursor, messages []bus.Message, scan *scanResult) {
	var doc []byte
	for i := range messages {
		if c.eof.Load() || r.batchIsFull() {
			return
		}
		m := &messages[i]
		if deadline, mustWait := c.gapDeadline(m); mustWait {
			if deadline.Before(scan.rescanAt) {
				scan.rescanAt = deadline
			}
			return
		}
		scan.advanced = true
		if !c.advance(m) {
			return
		}

		// A client never gets its own messages back.
		if m.Sender == r.clientID || !c.selects(m) {
			continue
		}
		doc = m.AppendBSON(doc[:0])
		if c.filter == nil || c.filter(doc) {
			r.appendMessage(doc)
			r.delivered = append(r.delivered, delivery{cursor: c, seq: m.Seq})
		}
	}
}
