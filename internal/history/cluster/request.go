package cluster

import (
	"bytes"
	"cmp"
	"fmt"
	"strconv"
	"sync"

	"github.com/go-json-experiment/json"
	"github.com/klauspost/compress/s2"
	"github.com/nats-io/nats.go"

	"monocle/internal/history"
	"monocle/internal/route/filter"
	"monocle/internal/route/rows"
	"monocle/internal/route/tally"
	"monocle/internal/rpki"
)

// wireRequest is the wire form of a history.Request.
type wireRequest struct {
	Filter   filter.Source
	Layout   rows.Layout
	OrderBy  string
	Counts   *tally.Options
	Packed   bool
	Activity bool
	Index    history.IndexStep
	// VRPs is the search's own snapshot, so that all workers judge routes alike.
	// Filter and Layout share it, and it is sent once.
	VRPs *rpki.Index
	// Timeline takes the place of VRPs if each route is judged by its own day.
	Timeline *rpki.Timeline `json:",omitzero"`
}

func encodeRequest(request history.Request) ([]byte, error) {
	source := request.Filter.Source()
	wire := wireRequest{
		Filter:   source.WithVRPs(nil),
		Layout:   request.Layout,
		OrderBy:  request.OrderBy,
		Counts:   request.Counts,
		Packed:   request.Packed,
		Activity: request.Activity,
		Index:    request.Index,
	}
	switch vrps := cmp.Or(source.VRPs(), request.Layout.VRPs).(type) {
	case nil:
	case *rpki.Index:
		wire.VRPs = vrps
	case *rpki.Timeline:
		wire.Timeline = vrps
	default:
		return nil, fmt.Errorf("VRPs of type %T cannot be sent to workers", vrps)
	}
	wire.Layout.VRPs = nil

	var data bytes.Buffer
	compressor := newCompressor(&data)
	if err := json.MarshalWrite(compressor, wire); err != nil {
		return nil, err
	}
	if err := compressor.Close(); err != nil {
		return nil, err
	}
	return data.Bytes(), nil
}

func decodeRequest(data []byte) (history.Request, error) {
	var wire wireRequest
	decompressor := s2.NewReader(bytes.NewReader(data))
	if err := json.UnmarshalRead(decompressor, &wire, json.RejectUnknownMembers(true)); err != nil {
		return history.Request{}, err
	}
	var vrps rpki.Validator
	switch {
	case wire.VRPs != nil:
		vrps = wire.VRPs
	case wire.Timeline != nil:
		vrps = wire.Timeline
	}
	wire.Layout.VRPs = vrps
	compiled, err := wire.Filter.WithVRPs(vrps).Compile()
	if err != nil {
		return history.Request{}, err
	}
	query := rows.Query{Filter: compiled, Layout: wire.Layout, OrderBy: wire.OrderBy}
	request := history.Request{Query: query, Counts: wire.Counts, Packed: wire.Packed, Activity: wire.Activity}
	request.Index = wire.Index
	if wire.Packed || wire.Index != "" {
		return request, nil // It has no layout to check.
	}
	return request, query.Validate()
}

// requestServer lets workers fetch a request in chunks, since the VRPs make it too large
// for any one message. It listens only while a file is with the workers, so a pass that
// has ended leaves nothing behind, however long its context lasts.
type requestServer struct {
	conn    *connection
	subject string
	encoded []byte

	mu           sync.Mutex
	files        int
	subscription *nats.Subscription
}

func newRequestServer(conn *connection, request history.Request) (*requestServer, error) {
	encoded, err := encodeRequest(request)
	if err != nil {
		return nil, err
	}
	return &requestServer{conn: conn, subject: nats.NewInbox(), encoded: encoded}, nil
}

// acquire serves the request for one more file. After a success, the caller must release it.
func (s *requestServer) acquire() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.files == 0 {
		subscription, err := s.conn.nats.Subscribe(s.subject, s.sendChunk)
		if err != nil {
			return err
		}
		s.subscription = subscription
	}
	s.files++
	return nil
}

func (s *requestServer) release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.files--
	if s.files == 0 {
		_ = s.subscription.Unsubscribe()
	}
}

func (s *requestServer) sendChunk(msg *nats.Msg) {
	offset, err := strconv.Atoi(string(msg.Data))
	if err != nil || offset < 0 || offset > len(s.encoded) {
		return
	}
	end := min(offset+s.conn.chunkSize(), len(s.encoded))
	_ = msg.Respond(s.encoded[offset:end]) // If the answer is lost, the task is delivered again.
}
