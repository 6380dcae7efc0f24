package pkgid

import (
	"bytes"
	"errors"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"google.golang.org/protobuf/encoding/protowire"

	"monocle/internal/rpc"
)

const (
	maxIDLength = 1024
	// noID answers a request whose own cannot be read.
	noID = "00000000-0000-0000-0000-000000000000"
)

type request struct {
	PkgID  int32          `json:"pkg_id"`
	ReqID  string         `json:"req_id"`
	Method string         `json:"method"` // in the protocol, and unused
	Data   jsontext.Value `json:"data"`
}

// checked returns the request with an id fit to answer, even beside an error.
func (r request) checked(err error) (request, error) {
	if r.ReqID == "" || len(r.ReqID) > maxIDLength || !utf8.ValidString(r.ReqID) {
		if r.ReqID = noID; err == nil {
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
	Status int       `json:"status_code"`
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

// A codec is one of the protocol's formats.
type codec interface {
	decode(data []byte) (request, error)
	encode(r *response, use func(parts ...[]byte) error) error
}

type jsonCodec struct{}

var strict = json.RejectUnknownMembers(true) // ignoring "filters" here would run the call unfiltered

func (jsonCodec) decode(data []byte) (r request, err error) {
	data = bytes.TrimPrefix(data, []byte("\uFEFF"))
	if err = json.Unmarshal(data, &r, strict); err != nil {
		_ = json.Unmarshal(data, &r) // for the ids, if they can be had
		err = errors.New("expected a JSON object of pkg_id, req_id and data: " + strings.TrimPrefix(err.Error(), "json: "))
	}
	return r.checked(err)
}

func (jsonCodec) encode(r *response, use func(parts ...[]byte) error) error {
	return rpc.Encode(r, use)
}

// protobufCodec speaks docs/pkgid.proto.
type protobufCodec struct{}

func (protobufCodec) decode(data []byte) (r request, _ error) {
	for len(data) > 0 {
		number, kind, size := protowire.ConsumeField(data)
		if size < 0 {
			return r.checked(errors.New("the message is not a protobuf Request"))
		}
		_, _, tag := protowire.ConsumeTag(data)
		value := data[tag:size]
		if data = data[size:]; kind == protowire.BytesType {
			value, _ = protowire.ConsumeBytes(value)
		}
		switch {
		case number == 1 && kind == protowire.VarintType:
			id, _ := protowire.ConsumeVarint(value)
			r.PkgID = int32(id)
		case number == 2 && kind == protowire.BytesType:
			r.ReqID = string(value)
		case number == 4 && kind == protowire.BytesType:
			r.Data = bytes.Clone(value)
		}
	}
	if len(r.Data) > 0 && !r.Data.IsValid() {
		return r.checked(errors.New("data_json is not valid JSON"))
	}
	return r.checked(nil)
}

func (protobufCodec) encode(r *response, use func(parts ...[]byte) error) error {
	return rpc.Encode(r.Data, func(data ...[]byte) error {
		head := appendNumber(make([]byte, 0, 96), 1, int64(r.PkgID))
		head = appendNumber(appendText(head, 2, r.ReqID), 3, int64(r.Status))
		if m := r.Meta; m != nil {
			meta := appendNumber(appendNumber(appendNumber(appendNumber(nil, 1, m.Page), 2, m.PerPage), 3, m.Total), 4, m.Pages)
			if m.NextCursor != nil {
				meta = appendText(meta, 5, *m.NextCursor)
			}
			head = appendText(head, 5, string(appendNumber(meta, 6, int64(protowire.EncodeBool(m.HasMore)))))
		}
		size := 0
		for _, part := range data {
			size += len(part)
		}
		head = protowire.AppendVarint(protowire.AppendTag(head, 4, protowire.BytesType), uint64(size))
		return use(append([][]byte{head}, data...)...)
	})
}

func appendNumber(dst []byte, field protowire.Number, n int64) []byte {
	return protowire.AppendVarint(protowire.AppendTag(dst, field, protowire.VarintType), uint64(n))
}

func appendText(dst []byte, field protowire.Number, text string) []byte {
	return protowire.AppendString(protowire.AppendTag(dst, field, protowire.BytesType), text)
}
