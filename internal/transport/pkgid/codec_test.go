package pkgid

import (
	"bytes"
	"strings"
	"testing"

	"monocle/internal/rpc"
)

// The protobuf messages here are written by hand, so that the tests do not depend on the generated code.

func TestProtobufRequests(t *testing.T) {
	const ids = "\x08\x07" + "\x12\x01a" // pkg_id 7 and req_id "a"
	tests := []struct {
		name      string
		message   string
		wantReqID string
		wantData  string
		wantErr   string
	}{
		{name: "whole", message: ids + "\x22\x02{}", wantReqID: "a", wantData: "{}"},
		{name: "no data", message: ids, wantReqID: "a"},
		{name: "unknown field", message: ids + "\x48\x01", wantReqID: "a"},
		{name: "method is not UTF-8", message: ids + "\x1a\x01\xff", wantReqID: "a"},
		{name: "cut short", message: ids + "\x22\x09{}", wantReqID: "a", wantErr: "not a protobuf Request"},
		{name: "data is not JSON", message: ids + "\x22\x01{", wantReqID: "a", wantErr: "not valid JSON"},
		{name: "data is not UTF-8", message: ids + "\x22\x03\"\xff\"", wantReqID: "a", wantErr: "not valid JSON"},
		{name: "no req_id", message: "\x08\x07", wantReqID: fallbackReqID, wantErr: "req_id must be"},
		{name: "req_id not UTF-8", message: "\x12\x01\xff\x08\x07", wantReqID: fallbackReqID, wantErr: "req_id must"},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			req, err := protobufCodec{}.decode([]byte(test.message))
			if req.PkgID != 7 || req.ReqID != test.wantReqID {
				t.Errorf("got pkg_id %d and req_id %q", req.PkgID, req.ReqID)
			}
			if test.wantErr != "" {
				if err == nil || !strings.Contains(err.Error(), test.wantErr) {
					t.Errorf("got %v, want %q", err, test.wantErr)
				}
				return
			}
			if err != nil || string(req.Data) != test.wantData {
				t.Errorf("got %q, %v", req.Data, err)
			}
		})
	}
}

func TestAProtobufRequestNeedsAPkgID(t *testing.T) {
	req, err := protobufCodec{}.decode([]byte("\x12\x01a"))
	if req.ReqID != "a" || err == nil || !strings.Contains(err.Error(), "'pkg_id' is required") {
		t.Errorf("got %+v, %v", req, err)
	}
}

func TestProtobufResponseKeepsZerosAndEndsWithItsData(t *testing.T) {
	reply := &response{
		PkgID: 7,
		ReqID: "a",
		Data:  []int{1},
		Meta:  &metadata{Page: 1, PerPage: 20, NextCursor: new("c"), HasMore: true},
	}
	const (
		head = "\x08\x07" + "\x12\x01a" + "\x18\x00"
		meta = "\x2a\x0d" + "\x08\x01" + "\x10\x14" + "\x18\x00" + "\x20\x00" + "\x2a\x01c" + "\x30\x01"
		data = "\x22\x03[1]"
	)
	var got []byte
	err := protobufCodec{}.encode(reply, func(parts ...[]byte) error {
		got = bytes.Join(parts, nil)
		return nil
	})
	if want := head + meta + data; err != nil || string(got) != want {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func FuzzRequests(f *testing.F) {
	f.Add([]byte(`{"pkg_id":1,"req_id":"a","data":{"page":2,"filters":{"name":"x"},"cursor":"MTA="}}`))
	f.Add([]byte("\x08\x02" + "\x12\x01a" + "\x22\x0e" + `{"per_page":1}`))
	list := &rpc.ListInfo{Fields: []string{"id", "name"}, Key: "id", Search: "name", UnpagedPkgID: 1}
	discard := func(...[]byte) error { return nil }

	f.Fuzz(func(t *testing.T, data []byte) {
		for _, c := range []codec{jsonCodec{}, protobufCodec{}} {
			req, err := c.decode(data)
			if err == nil {
				_, _, _ = parseListRequest(list, req)
			}
			err = c.encode(&response{ReqID: req.ReqID}, discard)
			if req.ReqID == "" || err != nil {
				t.Errorf("%q cannot be answered", req.ReqID)
			}
		}
	})
}
