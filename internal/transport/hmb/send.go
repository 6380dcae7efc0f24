package hmb

import (
	"context"
	"errors"
	"math"
	"net/http"
	"strconv"
	"strings"
	"unicode"

	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"

	"monocle/internal/rpc"
	"monocle/internal/transport/hmb/bus"
	"monocle/internal/transport/hmb/document"
)

// The message types that have a meaning in the protocol. A client's message is never stored with one.
const (
	typeHeartbeat = "HEARTBEAT"
	typeEOF       = "EOF"
	typeNewQueue  = "NEW_QUEUE"
)

func (x *exchange) send(ctx context.Context) error {
	s, err := x.sessions.acquire(x)
	if err != nil {
		return err
	}
	defer x.sessions.release(s)

	format, docs, err := x.readDocuments(ctx)
	if err != nil {
		return err
	}
	for _, doc := range docs {
		s.bytesSent.Add(int64(len(doc)))
	}
	if format == formatJSON {
		docs, err = splitNumberedMembers(docs[0])
		if err != nil {
			return err
		}
	}

	messages := make([]bus.Message, 0, len(docs))
	for i, doc := range docs {
		m, err := parseMessage(doc)
		if err != nil {
			return invalidRequest("%v, in message %d; none was stored", err, i)
		}
		if m.Type != typeHeartbeat {
			m.Sender = s.clientID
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
	if err := x.caller.Require(rpc.Write, "sending"); err != nil {
		return err
	}
	if x.bus == bus.ServerBus {
		return rpc.Errorf(rpc.PermissionDenied, "the bus %s is read-only; send to any other", bus.ServerBus)
	}
	err := x.Buses.Send(ctx, x.bus, messages)
	if errors.Is(err, bus.ErrTooMany) {
		return invalidRequest("%v", bus.ErrTooMany)
	}
	return err
}

// splitNumberedMembers returns the members "0", "1" and so on in that order, whatever
// order they were written in.
func splitNumberedMembers(doc bsoncore.Document) ([]bsoncore.Document, error) {
	count := 0
	for range document.Members(doc) {
		count++
	}
	docs := make([]bsoncore.Document, count)
	for key, v := range document.Members(doc) {
		i, err := strconv.Atoi(string(key))
		inRange := err == nil && i >= 0 && i < count
		if !inRange || docs[i] != nil || v.Type != bsoncore.TypeEmbeddedDocument {
			return nil, invalidRequest(`expected messages numbered from 0, as in {"0": {"type": ...}}`)
		}
		docs[i] = v.Data
	}
	return docs, nil
}

func parseMessage(doc bsoncore.Document) (bus.Message, error) {
	f := fieldReader{doc: doc}
	m := bus.Message{Type: f.text("type")}
	if m.Type == typeHeartbeat {
		return m, nil
	}
	if m.Type == "" || m.Type == typeEOF || m.Type == typeNewQueue {
		f.refuse("type", "any text but EOF and NEW_QUEUE")
	}
	m.Queue = f.name("queue")
	m.Topic = f.text("topic")
	if strings.ContainsFunc(m.Topic, isForbiddenInTopic) {
		f.refuse("topic", "text without spaces, *, ? or !")
	}
	m.Seq = f.number("seq", 0, bus.Unnumbered)
	m.Span = bus.Span{Start: f.time("starttime"), End: f.time("endtime")}
	if data, given := f.get("data"); given {
		m.Data = data
	}
	m.Extras = readExtras(&f)
	f.refuseUnknown(messageFields...)
	return m, f.err
}

// messageFields are the fields that a message may have. The sender is accepted and
// ignored, because a relay passes on messages as it received them.
var messageFields = append(
	[]string{"type", "queue", "topic", "seq", "starttime", "endtime", "data", "sender"},
	bus.ExtraFields...,
)

// readExtras returns the value of bus.Message.Extras.
func readExtras(f *fieldReader) (extras []byte) {
	for _, name := range []string{bus.FieldSCMessageType, bus.FieldSCContentType} {
		if _, given := f.get(name); !given {
			continue
		}
		// Like httpmsgbus, use the smaller of BSON's integers if the number fits.
		n := f.number(name, -maxNumber, 0)
		if n >= math.MinInt32 && n <= math.MaxInt32 {
			extras = bsoncore.AppendInt32Element(extras, name, int32(n))
		} else {
			extras = bsoncore.AppendInt64Element(extras, name, n)
		}
	}
	if gdacs := f.document(bus.FieldGDACS); gdacs != nil {
		extras = bsoncore.AppendDocumentElement(extras, bus.FieldGDACS, gdacs)
	}
	return extras
}

func isForbiddenInTopic(r rune) bool {
	return !unicode.IsPrint(r) || strings.ContainsRune(" *?!", r)
}
