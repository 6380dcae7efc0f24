package pkgid

import (
	"testing"

	"monocle/internal/rpc"
)

func FuzzRequests(f *testing.F) {
	f.Add([]byte(`{"pkg_id":1,"req_id":"a","data":{"page":2,"filters":{"name":"x"},"cursor":"MTA="}}`))
	f.Add(appendText(appendText(appendNumber(nil, 1, 2), 2, "a"), 4, `{"per_page":1}`))
	list := &rpc.ListInfo{Fields: []string{"id", "name"}, Key: "id", Search: "name", UnpagedPkgID: 1}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, c := range []codec{jsonCodec{}, protobufCodec{}} {
			req, err := c.decode(data)
			if err == nil {
				_, _, _ = newListing(list, req)
			}
			if req.ReqID == "" || c.encode(&response{ReqID: req.ReqID}, func(...[]byte) error { return nil }) != nil {
				t.Errorf("%q cannot be answered", req.ReqID)
			}
		}
	})
}
