package ws

import (
	"encoding/json"
	"strings"
	"testing"
)

func FuzzParseRequest(f *testing.F) {
	f.Add(`{"id":"1","method":"a.b","params":{"x":[1]}}`)
	f.Add(`{"id":null,"method":"\u0061"} `)
	f.Add(`{"id":1,"op_id":"x"}{`)
	f.Fuzz(func(t *testing.T, text string) {
		req, err := parseRequest([]byte(text))
		if err != nil {
			return
		}
		var want struct{ ID, Method string }
		err = json.Unmarshal([]byte(strings.TrimPrefix(text, "\uFEFF")), &want)
		if err != nil || want.ID != req.ID || want.Method != req.Method {
			t.Errorf("accepted %+v where encoding/json gives %+v, %v", req, want, err)
		}
	})
}
