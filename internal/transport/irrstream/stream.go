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

// A stream is one WebSocket.
type stream struct {
	Handler
	*rpc.Session
	conn       *socket.Conn
	subscribed atomic.Bool
}

func (h Handler) stream(w http.ResponseWriter, r *http.Request) {
	s := &stream{Handler: h}
	caller, err := h.Gate.Admit(r)
	if err == nil {
		s.Session, err = h.Server.Open(caller, nil)
	}
	if err != nil {
		h.Hub.Refuse(w, r, err) // as IRRd does
		return
	}
	defer s.Close()
	if s.conn, err = h.Hub.Upgrade(w, r, s); err != nil {
		return
	}
	s.OnEviction(s.conn.Expel)
	if err := s.Do("the IRR event stream", rpc.Read, s.sendStatus); err != nil {
		s.conn.Expel(err)
	}
	s.conn.Serve()
}

func (s *stream) send(ctx context.Context, message map[string]any) error {
	return rpc.Encode(message, func(parts ...[]byte) error { return s.conn.Send(ctx, parts...) })
}

func (s *stream) sendStatus(ctx context.Context) error {
	var sources []string
	reloads := map[string]string{}
	if err := s.Mirror.Snapshot(ctx, func(mirror *irrdata.Reader) error {
		for i := 0; mirror != nil && i < len(mirror.Sources); i++ {
			source := mirror.Sources[i]
			sources, reloads[source.Name] = append(sources, source.Name), stamp(time.UnixMicro(source.Reloaded))
		}
		return nil
	}); err != nil {
		return err
	}
	return s.send(ctx, map[string]any{"message_type": "stream_status", "streamed_sources": sources, "last_reload_times": reloads})
}

func (s *stream) refuse(ctx context.Context, cause error) error {
	return s.send(ctx, map[string]any{"message_type": "invalid_request", "errors": []any{map[string]string{"msg": cause.Error()}}})
}

// Receive implements socket.Protocol. A subscription's start is fixed before the
// next message is read.
func (s *stream) Receive(data []byte) {
	err := s.Do("the IRR event stream", rpc.Read, func(ctx context.Context) error {
		after, err := s.Dialect.readRequest(data)
		if err != nil {
			defer s.conn.Close(socket.CloseUnsupported, "the request is malformed")
			return s.refuse(ctx, err)
		}
		bounds, err := s.Mirror.Catalog.Journal.Bounds(ctx, irrdata.Topic)
		if err != nil {
			return err
		}
		if after == nil {
			after = &bounds.Head
		}
		if err := bounds.Check(*after); err != nil {
			return s.refuse(ctx, badSerial(err))
		}
		if s.subscribed.Swap(true) {
			return s.refuse(ctx, errors.New("this connection has already subscribed"))
		}
		go s.follow(*after)
		return nil
	})
	if err != nil {
		s.conn.Expel(err)
	}
}

func badSerial(cause error) error {
	return fmt.Errorf("the serial cannot be followed: %w; download the initial data again", cause)
}

// readRequest takes the serial by either dialect's name, since ignoring one
// would start from now and leave a gap.
func (d Dialect) readRequest(data []byte) (after *int64, err error) {
	var request map[string]jsontext.Value
	if err := json.Unmarshal(data, &request); err != nil || string(request["message_type"]) != `"subscribe"` {
		return nil, errors.New(`expected a JSON object whose message_type is "subscribe"`)
	}
	if kind := request["event_type"]; !d.released && kind != nil && string(kind) != `"rpsl"` {
		return nil, errors.New(`event_type must be "rpsl"`)
	}
	for _, name := range []string{Draft.afterSerial, Released.afterSerial} {
		if value := request[name]; value != nil && value.Kind() != 'n' {
			if err := json.Unmarshal(value, &after); err != nil || *after < 0 {
				return nil, fmt.Errorf("%s must be a whole number, 0 or more", name)
			}
		}
	}
	return after, nil
}

func (s *stream) follow(after int64) {
	err := s.Do("the IRR event stream", rpc.Read, func(ctx context.Context) error {
		err := s.Mirror.Catalog.Journal.Follow(ctx, irrdata.Topic, after, func(b *journal.Batch) error { return s.deliver(ctx, b) })
		if _, expired := errors.AsType[*journal.ExpiredError](err); expired {
			_ = s.refuse(ctx, badSerial(err)) // the close says as much
			return rpc.Errorf(rpc.OperationFailed, "the stream fell behind the journal")
		}
		return err
	})
	if e, _ := errors.AsType[*rpc.Error](err); e == nil || e.Code != rpc.OperationCancelled { // the hub says that
		s.conn.Expel(err)
	}
}

// deliver tells of each run of one source's changes before it sends them.
func (s *stream) deliver(ctx context.Context, batch *journal.Batch) error {
	var extended string
	for _, e := range batch.Events {
		var err error
		source := irrdata.SourceOf(e)
		if e.Type == irrdata.FullReload {
			extended, err = "", s.announce(ctx, e, source, irrdata.FullReload)
		} else if source != extended {
			extended, err = source, s.announce(ctx, e, source, "journal_extended")
		}
		if err == nil && e.Type != irrdata.FullReload {
			head := fmt.Appendf(nil, `{"message_type":"rpsl_journal","event_data":{%q:%d,"timestamp":%q,`, s.Dialect.serial, e.Seq, stamp(e.Time))
			err = s.conn.Send(ctx, head, e.Data[1:], []byte("}"))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *stream) announce(ctx context.Context, e journal.Event, source, operation string) error {
	message := map[string]any{"message_type": s.Dialect.event, "event_data": map[string]string{"source": source, "operation": operation}}
	if s.Dialect.released {
		message["event_id"] = strconv.FormatInt(e.Seq, 10)
	}
	return s.send(ctx, message)
}
