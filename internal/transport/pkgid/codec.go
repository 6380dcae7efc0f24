package pkgid

import (
	"bytes"
	"errors"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"google.golang.org/protobuf/proto"

	"monocle/gen/pkgidpb"
	"monocle/internal/rpc"
)

const (
	maxReqIDLength = 1024
	// fallbackReqID is the req_id of the answer to a request whose own cannot be read.
	fallbackReqID = "00000000-0000-0000-0000-000000000000"
)

type request struct {
	PkgID      int32          `json:"-"`
	GivenPkgID *int32         `json:"pkg_id"` // nil if the request has none
	ReqID      string         `json:"req_id"`
	Method     string         `json:"method"` // The protocol has this field, but nothing uses it.
	Data       jsontext.Value `json:"data"`
}

// validated checks the IDs, and turns any error of decoding into an API error.
// The request that it returns has a req_id that can be answered, even if there is an error.
func (r request) validated(decodeErr error) (request, error) {
	err := decodeErr
	if r.GivenPkgID != nil {
		r.PkgID = *r.GivenPkgID
	} else if err == nil {
		err = errors.New("'pkg_id' is required")
	}
	if r.ReqID == "" || len(r.ReqID) > maxReqIDLength || !utf8.ValidString(r.ReqID) {
		r.ReqID = fallbackReqID
		if err == nil {
			err = errors.New("req_id must be a string of 1 to 1024 bytes, such as a UUID")
		}
	}
	if err != nil {
		return r, rpc.Errorf(rpc.InvalidRequest, "%.300s", err.Error())
	}
	return r, nil
}

type response struct {
	PkgID  int32     `json:"pkg_id"`
	ReqID  string    `json:"req_id"`
	Status int32     `json:"status_code"`
	Data   any       `json:"data"`
	Meta   *metadata `json:"meta"`
}

type metadata struct {
	Page       int64   `json:"page"`
	PerPage    int64   `json:"per_page"`
	Total      int64   `json:"total"`
	Pages      int64   `json:"pages"`
	NextCursor *string `json:"next_cursor"`
	HasMore    bool    `json:"has_more"`
	Result     any     `json:"result,omitempty"` // the list's other fields, such as stale
}

// A codec reads and writes one of the protocol's two formats.
type codec interface {
	// decode returns a request that can be answered, even if it also returns an error.
	decode(data []byte) (request, error)
	// encode passes the message to send, in parts that are valid only during the call.
	encode(r *response, send func(parts ...[]byte) error) error
}

type jsonCodec struct{}

// Unknown members are refused, because ignoring a misplaced "filters" would run the call unfiltered.
var rejectUnknown = json.RejectUnknownMembers(true)

func (jsonCodec) decode(data []byte) (request, error) {
	data = bytes.TrimPrefix(data, []byte("\uFEFF"))
	var r request
	if err := json.Unmarshal(data, &r, rejectUnknown); err != nil {
		_ = json.Unmarshal(data, &r) // A lenient reading may still find the IDs.
		reason := strings.TrimPrefix(err.Error(), "json: ")
		return r.validated(errors.New("expected a JSON object of pkg_id, req_id and data: " + reason))
	}
	return r.validated(nil)
}

func (jsonCodec) encode(r *response, send func(parts ...[]byte) error) error {
	return rpc.Encode(r, send)
}

// protobufCodec reads and writes the messages of api/pkgid.proto.
type protobufCodec struct{}

func (protobufCodec) decode(data []byte) (request, error) {
	var message pkgidpb.Request
	err := proto.Unmarshal(data, &message)
	// After an error, the message still holds the fields that came before the damage.
	r := request{GivenPkgID: message.PkgId, ReqID: message.GetReqId()}
	if err != nil {
		return r.validated(errors.New("the message is not a protobuf Request"))
	}

	if message.DataJson != nil {
		r.Data = jsontext.Value(message.GetDataJson())
	}
	if len(r.Data) > 0 && !r.Data.IsValid() {
		return r.validated(errors.New("data_json is not valid JSON"))
	}
	return r.validated(nil)
}

// encode writes data_json last, after the small fields. The library writes fields
// in order of number, so it is given two messages; joined, they read as one.
func (protobufCodec) encode(r *response, send func(parts ...[]byte) error) error {
	head, err := proto.Marshal(&pkgidpb.Response{
		PkgId:      &r.PkgID,
		ReqId:      &r.ReqID,
		StatusCode: &r.Status,
		Meta:       r.Meta.toProtobuf(),
	})
	if err != nil {
		return err
	}
	data, err := rpc.Marshal(r.Data)
	if err != nil {
		return err
	}
	tail, err := proto.Marshal(&pkgidpb.Response{DataJson: new(string(data))})
	if err != nil {
		return err
	}
	return send(head, tail)
}

func (m *metadata) toProtobuf() *pkgidpb.Metadata {
	if m == nil {
		return nil
	}
	return &pkgidpb.Metadata{
		Page:       new(int32(m.Page)),
		PerPage:    new(int32(m.PerPage)),
		Total:      new(int32(m.Total)),
		Pages:      new(int32(m.Pages)),
		NextCursor: m.NextCursor,
		HasMore:    &m.HasMore,
	}
}
