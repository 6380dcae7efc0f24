package irrstream

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"monocle/internal/dataset/irrdata"
	"monocle/internal/rpc"
	"monocle/internal/store/journal"
	"monocle/internal/transport/socket"
)

// operationName is what refusals and the log call the stream.
const operationName = "the IRR event stream"

// A stream is one client's WebSocket.
type stream struct {
	Handler
	*rpc.Session
	conn       *socket.Conn
	subscribed atomic.Bool
}

func (h Handler) serveStream(w http.ResponseWriter, r *http.Request) {
	session, err := h.openSession(r)
	if err != nil {
		// Like IRRd, refuse by closing the WebSocket and not with an HTTP status.
		h.Hub.Refuse(w, r, err)
		return
	}
	defer session.Close()

	s := &stream{Handler: h, Session: session}
	s.conn, err = h.Hub.Upgrade(w, r, s)
	if err != nil {
		return
	}
	s.OnEviction(s.conn.CloseWithError)
	if err := s.Do(operationName, rpc.Read, s.sendStatus); err != nil {
		s.conn.CloseWithError(err)
	}
	s.conn.Serve()
}

func (h Handler) openSession(r *http.Request) (*rpc.Session, error) {
	caller, err := h.Gate.Admit(r)
	if err != nil {
		return nil, err
	}
	return h.Server.Open(caller, nil)
}

func (s *stream) send(ctx context.Context, message map[string]any) error {
	return rpc.Encode(message, func(parts ...[]byte) error { return s.conn.Send(ctx, parts...) })
}

// sendStatus sends the first message, which lists the sources and when each was last reloaded.
func (s *stream) sendStatus(ctx context.Context) error {
	var sources []string
	reloadTimes := map[string]string{}
	err := s.Mirror.Snapshot(ctx, func(mirror *irrdata.Reader) error {
		if mirror == nil {
			return nil
		}
		for _, source := range mirror.Sources {
			sources = append(sources, source.Name)
			reloadTimes[source.Name] = formatTime(time.UnixMicro(source.Reloaded))
		}
		return nil
	})
	if err != nil {
		return err
	}
	return s.send(ctx, map[string]any{
		"message_type":      "stream_status",
		"streamed_sources":  sources,
		"last_reload_times": reloadTimes,
	})
}

func (s *stream) sendInvalidRequest(ctx context.Context, cause error) error {
	return s.send(ctx, map[string]any{
		"message_type": "invalid_request",
		"errors":       []map[string]string{{"msg": cause.Error()}},
	})
}

// Receive implements socket.Protocol.
func (s *stream) Receive(data []byte) {
	err := s.Do(operationName, rpc.Read, func(ctx context.Context) error {
		return s.subscribe(ctx, data)
	})
	if err != nil {
		s.conn.CloseWithError(err)
	}
}

// subscribe handles the only request that the protocol has. It fixes the starting
// serial before it returns, and so before the next message is read.
func (s *stream) subscribe(ctx context.Context, request []byte) error {
	afterSerial, err := s.Dialect.parseSubscribe(request)
	if err != nil {
		defer s.conn.Close(socket.CloseUnsupported, "the request is malformed")
		return s.sendInvalidRequest(ctx, err)
	}
	bounds, err := s.Mirror.Catalog.Journal.Bounds(ctx, irrdata.Topic)
	if err != nil {
		return err
	}
	if afterSerial == nil {
		afterSerial = &bounds.Head
	}
	if err := bounds.Check(*afterSerial); err != nil {
		return s.sendInvalidRequest(ctx, badSerialError(err))
	}
	if !s.subscribed.CompareAndSwap(false, true) {
		return s.sendInvalidRequest(ctx, errors.New("this connection has already subscribed"))
	}
	s.conn.Go(func() { s.follow(*afterSerial) })
	return nil
}

func badSerialError(cause error) error {
	return fmt.Errorf("the serial cannot be followed: %w; download the initial data again", cause)
}

// parseSubscribe returns the serial that a request starts after, or nil if it names
// none. It accepts either dialect's name for the serial, because ignoring one would
// start the stream from the present and leave the client with a gap.
func (d Dialect) parseSubscribe(data []byte) (*int64, error) {
	var request map[string]jsontext.Value
	if err := json.Unmarshal(data, &request); err != nil || string(request["message_type"]) != `"subscribe"` {
		return nil, errors.New(`expected a JSON object whose message_type is "subscribe"`)
	}
	eventType := request["event_type"]
	if !d.released && eventType != nil && string(eventType) != `"rpsl"` {
		return nil, errors.New(`event_type must be "rpsl"`)
	}

	var afterSerial *int64
	for _, key := range []string{Draft.afterSerialKey, Released.afterSerialKey} {
		value := request[key]
		if value == nil || value.Kind() == 'n' {
			continue
		}
		if err := json.Unmarshal(value, &afterSerial); err != nil || *afterSerial < 0 {
			return nil, fmt.Errorf("%s must be a whole number, 0 or more", key)
		}
	}
	return afterSerial, nil
}

// follow sends every change after a serial, until the connection ends.
func (s *stream) follow(afterSerial int64) {
	err := s.Do(operationName, rpc.Read, func(ctx context.Context) error {
		sendBatch := func(batch *journal.Batch) error { return s.sendBatch(ctx, batch) }
		err := s.Mirror.Catalog.Journal.Follow(ctx, irrdata.Topic, afterSerial, sendBatch)
		if _, expired := errors.AsType[*journal.ExpiredError](err); expired {
			// If this message cannot be sent, the close frame still gives the reason.
			_ = s.sendInvalidRequest(ctx, badSerialError(err))
			return rpc.Errorf(rpc.OperationFailed, "the stream fell behind the journal")
		}
		return err
	})
	if e, ok := errors.AsType[*rpc.Error](err); ok && e.Code == rpc.OperationCancelled {
		return // The hub is closing the connection, and gives its own reason.
	}
	s.conn.CloseWithError(err)
}

// sendBatch sends the journal's entries. Each run of changes from one source is
// preceded by a journal_extended event.
func (s *stream) sendBatch(ctx context.Context, batch *journal.Batch) error {
	var announcedSource string
	for _, e := range batch.Events {
		source := irrdata.SourceOf(e)
		if e.Type == irrdata.FullReload {
			announcedSource = ""
			if err := s.sendEvent(ctx, e.Seq, source, irrdata.FullReload); err != nil {
				return err
			}
			continue
		}
		if source != announcedSource {
			announcedSource = source
			if err := s.sendEvent(ctx, e.Seq, source, "journal_extended"); err != nil {
				return err
			}
		}
		if err := s.sendJournalEntry(ctx, e); err != nil {
			return err
		}
	}
	return nil
}

func (s *stream) sendEvent(ctx context.Context, serial int64, source, operation string) error {
	message := map[string]any{
		"message_type": s.Dialect.eventType,
		"event_data":   map[string]string{"source": source, "operation": operation},
	}
	if s.Dialect.released {
		message["event_id"] = strconv.FormatInt(serial, 10)
	}
	return s.send(ctx, message)
}

// sendJournalEntry sends one change. The stored JSON object is not decoded: the
// serial and the time are written in place of its opening brace.
func (s *stream) sendJournalEntry(ctx context.Context, e journal.Event) error {
	const headFormat = `{"message_type":"rpsl_journal","event_data":{%q:%d,"timestamp":%q,`
	head := fmt.Appendf(nil, headFormat, s.Dialect.serialKey, e.Seq, formatTime(e.Time))
	return s.conn.Send(ctx, head, e.Data[1:], []byte("}"))
}
