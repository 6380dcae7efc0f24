package apptest

import (
	"bytes"
	"io"
	"maps"
	"net/http"
	"strings"

	"monocle/gen/api"
)

// Request makes an HTTP request on a connection of its own. The caller closes
// the body.
func (s *Server) Request(verb, path, body string, header http.Header) *http.Response {
	s.t.Helper()
	req, err := http.NewRequestWithContext(s.t.Context(), verb, "http://"+s.Addr+path, strings.NewReader(body))
	if err != nil {
		s.t.Fatal(err)
	}
	maps.Copy(req.Header, header)
	req.Close = true
	req.Host = header.Get("Host")
	response, err := http.DefaultClient.Do(req)
	if err != nil {
		s.t.Fatal(err)
	}
	return response
}

// Post calls a method over plain HTTP.
func (s *Server) Post(method, params string) Reply { return s.PostWith(method, params, nil) }

// PostWith is Post with extra headers.
func (s *Server) PostWith(method, params string, header http.Header) Reply {
	s.t.Helper()
	response := s.Request(http.MethodPost, "/api/"+method, params, header)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		s.t.Fatal(err)
	}

	r := Reply{t: s.t, OpID: response.Header.Get("Monocle-Op-Id")}
	p := &pending{method: Methods()[method]}
	record := func(kind string, data []byte) {
		m := Message{OpID: r.OpID, Type: kind, Data: data}
		p.check(s.t, m, true)
		r.add(m)
	}
	switch {
	case response.StatusCode != http.StatusOK:
		r.Error = Decode[api.ErrorData](s.t, body)
	case response.Header.Get("Content-Type") != "text/event-stream":
		record("result", body)
	default:
		for event := range bytes.SplitSeq(bytes.TrimSuffix(body, []byte("\n\n")), []byte("\n\n")) {
			kind, data, _ := bytes.Cut(bytes.TrimPrefix(event, []byte("event: ")), []byte("\ndata: "))
			record(string(kind), data)
		}
		if !p.ended {
			s.t.Errorf("the events of %s have no end", method)
		}
	}
	return r
}
