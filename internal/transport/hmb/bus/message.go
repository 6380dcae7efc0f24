package bus

import (
	"time"

	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"

	"monocle/internal/transport/hmb/document"
)

// TimeLayout is how the protocol writes a time.
const TimeLayout = "2006-01-02T15:04:05.000000Z"

// Unnumbered is the Seq of a message that is to get the next number.
const Unnumbered = -1

// Span is a stretch of time. Either end may be zero.
type Span struct {
	Start time.Time `json:"start,omitzero"`
	End   time.Time `json:"end,omitzero"`
}

// extend widens s so that it covers other. An end that is zero is ignored.
func (s *Span) extend(other Span) {
	if s.Start.IsZero() || (!other.Start.IsZero() && other.Start.Before(s.Start)) {
		s.Start = other.Start
	}
	if other.End.After(s.End) {
		s.End = other.End
	}
}

// Message is one message of a queue.
type Message struct {
	Type, Queue, Topic, Sender string
	Seq                        int64
	Span
	Data    bsoncore.Value // zero if there is none
	Extras  []byte         // the BSON members that ExtraFields names, one after another
	Arrived time.Time
}

// The fields that httpmsgbus carries beside data for its older applications, though
// its protocol's description has none of them.
const (
	FieldSCMessageType = "scMessageType"
	FieldSCContentType = "scContentType"
	FieldGDACS         = "gdacs"
)

// ExtraFields lists the fields that Message.Extras may hold.
var ExtraFields = []string{FieldSCMessageType, FieldSCContentType, FieldGDACS}

// AppendBSON appends the message as a BSON document, leaving out empty fields.
// Messages are stored in this form too.
func (m *Message) AppendBSON(dst []byte) []byte {
	start, dst := bsoncore.AppendDocumentStart(dst)
	dst = appendUnlessEmpty(dst, "type", m.Type)
	dst = appendUnlessEmpty(dst, "queue", m.Queue)
	dst = appendUnlessEmpty(dst, "topic", m.Topic)
	dst = appendUnlessEmpty(dst, "sender", m.Sender)
	if m.Seq != Unnumbered {
		dst = bsoncore.AppendInt64Element(dst, "seq", m.Seq)
	}
	if !m.Start.IsZero() {
		dst = bsoncore.AppendStringElement(dst, "starttime", m.Start.UTC().Format(TimeLayout))
	}
	if !m.End.IsZero() {
		dst = bsoncore.AppendStringElement(dst, "endtime", m.End.UTC().Format(TimeLayout))
	}
	if m.Data.Type != 0 {
		dst = bsoncore.AppendValueElement(dst, "data", m.Data)
	}
	dst = append(dst, m.Extras...)
	dst, _ = bsoncore.AppendDocumentEnd(dst, start) // It fails only if start is out of range.
	return dst
}

func appendUnlessEmpty(dst []byte, key, value string) []byte {
	if value == "" {
		return dst
	}
	return bsoncore.AppendStringElement(dst, key, value)
}

// parseStored reads a stored message, which has neither its queue nor its sequence number.
func parseStored(stored []byte) (m Message) {
	for key, v := range document.Members(stored) {
		if string(key) == "data" {
			m.Data = v
			continue
		}
		text, _ := v.StringValueOK()
		switch string(key) {
		case "type":
			m.Type = text
		case "topic":
			m.Topic = text
		case "sender":
			m.Sender = text
		case "starttime":
			m.Start, _ = time.Parse(TimeLayout, text)
		case "endtime":
			m.End, _ = time.Parse(TimeLayout, text)
		case FieldSCMessageType, FieldSCContentType, FieldGDACS:
			m.Extras = bsoncore.AppendValueElement(m.Extras, string(key), v)
		}
	}
	return m
}
