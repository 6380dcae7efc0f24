package hmb

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"unicode"

	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"

	"monocle/internal/rpc"
	"monocle/internal/transport/hmb/bus"
	"monocle/internal/transport/hmb/document"
)

// The types that the server alone may give a message.
const (
	typeHeartbeat = "HEARTBEAT"
	typeEOF       = "EOF"
	typeNewQueue  = "NEW_QUEUE"
)

func (x *exchange) send(ctx context.Context) error {
	s, err := x.sessions.enter(x)
	if err != nil {
		return err
	}
	defer x.sessions.leave(s)
	f, docs, err := x.read(ctx)
	for _, doc := range docs {
		s.sent.Add(int64(len(doc)))
	}
	if f == asJSON {
		docs, err = numbered(docs[0])
	}
	if err != nil {
		return err
	}
	messages := make([]bus.Message, 0, len(docs))
	for i, doc := range docs {
		m, err := parseMessage(doc)
		if err != nil {
			return invalid("%v, in message %d; none was stored", err, i)
		}
		if m.Sender = s.cid; m.Type != typeHeartbeat {
			messages = append(messages, m)
		}
	}
	if len(messages) > 0 {
		if err := x.store(ctx, messages); err != nil {
			return err
		}
	}
	x.w.WriteHeader(http.StatusNoContent)
	return nil
}

func (x *exchange) store(ctx context.Context, messages []bus.Message) error {
	if err := x.caller.Need(rpc.Write, "sending"); err != nil {
		return err
	}
	if x.bus == bus.Own {
		return rpc.Errorf(rpc.PermissionDenied, "the bus %s is read-only; send to any other", bus.Own)
	}
	err := x.Buses.Send(ctx, x.bus, messages)
	if errors.Is(err, bus.ErrTooMany) {
		return invalid("%v", bus.ErrTooMany)
	}
	return err
}

// numbered returns the members "0", "1" and so on, which may be written in any order.
func numbered(doc bsoncore.Document) ([]bsoncore.Document, error) {
	count := 0
	for range document.Members(doc) {
		count++
	}
	docs := make([]bsoncore.Document, count)
	for key, v := range document.Members(doc) {
		i, err := strconv.Atoi(string(key))
		if err != nil || i < 0 || i >= count || docs[i] != nil || v.Type != bsoncore.TypeEmbeddedDocument {
			return nil, invalid(`expected messages numbered from 0, as in {"0": {"type": ...}}`)
		}
		docs[i] = v.Data
	}
	return docs, nil
}

func parseMessage(doc bsoncore.Document) (bus.Message, error) {
	f := fields{doc: doc}
	m := bus.Message{Type: f.text("type")}
	if m.Type == typeHeartbeat {
		return m, nil
	}
	if m.Type == "" || m.Type == typeEOF || m.Type == typeNewQueue {
		f.refuse("type", "any text but EOF and NEW_QUEUE")
	}
	if m.Queue = f.text("queue"); !validName.MatchString(m.Queue) {
		f.refuse("queue", "up to 100 letters, digits and _ . -")
	}
	if m.Topic = f.text("topic"); strings.ContainsFunc(m.Topic, func(r rune) bool { return !unicode.IsPrint(r) || strings.ContainsRune(" *?!", r) }) {
		f.refuse("topic", "text without spaces, *, ? or !")
	}
	m.Seq, m.Span = f.number("seq", 0, bus.Unnumbered), bus.Span{Start: f.time("starttime"), End: f.time("endtime")}
	if data, given := f.get("data"); given {
		m.Data = data
	}
	f.only("type", "queue", "topic", "seq", "starttime", "endtime", "data", "sender") // a relay passes on what it received
	return m, f.err
}
