package stomp_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"monocle/gen/api"
	"monocle/internal/app/apptest"
	"monocle/internal/live/rislive/rislivetest"
	"monocle/internal/rpc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type client struct {
	apptest.Socket
	t *testing.T
}

func connect(t *testing.T, s *apptest.Server, headers string) client {
	t.Helper()
	c := client{s.Open("/stomp", nil), t}
	c.Send("CONNECT\naccept-version:1.1,1.2\n%s\n\x00", headers)
	c.Expect("CONNECTED\n", "version:1.2\n", "heart-beat:")
	return c
}

func (c client) subscribe(id, destination string) {
	c.t.Helper()
	c.Send("SUBSCRIBE\nid:%s\ndestination:%s\nreceipt:r\n\n\x00", id, destination)
	c.Expect("RECEIPT\nreceipt-id:r\n")
}

func (c client) send(destination, body string) {
	c.Send("SEND\ndestination:%s\ncontent-length:%d\n\n%s\x00", destination, len(body), body)
}

type reply struct {
	Code    int
	Data    []map[string]any
	Error   api.ErrorData
	Request json.RawMessage
	Meta    struct {
		Total               *int
		Complete, Truncated bool
		Progress, Result    map[string]any
	}
}

func (c client) readReply() reply {
	c.t.Helper()
	frame := c.Expect("MESSAGE\n", "content-type:application/json;charset=UTF-8\n", "message-id:")
	head, body, _ := strings.Cut(frame, "\n\n")
	if !strings.HasSuffix(head, fmt.Sprint("content-length:", len(body)-1)) {
		c.t.Fatalf("%d bytes after %s", len(body), head)
	}
	return apptest.Decode[reply](c.t, []byte(strings.TrimSuffix(body, "\x00")))
}

// readAll reads replies until one is complete. It returns the number of records in
// each reply that had any, and the last reply.
func (c client) readAll() (sizes []int, last reply) {
	c.t.Helper()
	for !last.Meta.Complete {
		last = c.readReply()
		if len(last.Data) > 0 {
			sizes = append(sizes, len(last.Data))
		}
	}
	return sizes, last
}

// startWithIncidents starts a server and waits until it has n incidents.
func startWithIncidents(t *testing.T, n int) *apptest.Server {
	feed := rislivetest.Start(t)
	s := apptest.Start(t, apptest.Settings{"live.url": feed.URL})
	s.Post("watch.create", `{"name":"w","prefixes":"10.0.0.0/8"}`)
	feed.Await(2)
	for i := range n {
		feed.Send(rislivetest.Announce(0, 1, fmt.Sprintf("10.%d.%d.0/24", i/256, i%256), 1))
	}
	s.Post("subscribe", fmt.Sprintf(`{"topic":"incidents","after_seq":%d,"max_results":%d}`, 0, n))
	return s
}

func TestExamplesFromTheSpec(t *testing.T) {
	s := startWithIncidents(t, 5)
	response := s.Request(http.MethodGet, "/stomp/csrf", "", nil)
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	csrf := apptest.Decode[struct{ Token string }](t, body)
	c := connect(t, s, "X-CSRF-TOKEN:"+csrf.Token+"\nheart-beat:10000,10000\n")
	c.subscribe("sub-0", "/user/queue/threats/incidents")

	const sorted = `"sort":[{"field":"created","descending":true}]`
	const in2015 = `{"id":"req-1","page":{"index":0,"size":300},"stream":{"limit":300},` + sorted +
		`,"stream":{"limit":3000},` +
		`"filter":[{"field":"created","range":{"from":1446653118808,"to":1446739518808},"isNull":false}]}`
	for _, destination := range []string{"/ws/threats/incidents", "/ws/threats/incidents/stream"} {
		c.send(destination, in2015)
		r := c.readReply()
		isEmpty := r.Data != nil && len(r.Data) == 0 && *r.Meta.Total == 0
		if r.Code != 0 || !isEmpty || string(r.Request) != in2015 || !r.Meta.Complete {
			t.Errorf("%s: %+v", destination, r)
		}
	}

	now := time.Now().UnixMilli()
	recent := fmt.Sprintf(`"filter":[{"field":"created","range":{"from":%d,"to":%d}}]`, now-600_000, now+1)
	query := `{"id":"req-2","page":{"index":1,"size":3},` + sorted + "," + recent + "}"
	c.Send("SEND\nid:sub-0\ndestination:/ws/threats/incidents\n\n%s\x00", query)
	if r := c.readReply(); len(r.Data) != 3 || r.Data[0]["id"] != 4.0 || *r.Meta.Total != 5 {
		t.Errorf("got %+v", r)
	}
	c.Send("SEND\nid:sub-0\ndestination:/ws/threats/cancel\n\n" + `{"id":"req-2","cancel":true}` + "\x00")

	query = `{"id":"req-3","stream":{"limit":3000,"batch":2},"filter":[{"field":"id","range":{"from":2,"to":5}}]}`
	c.send("/ws/threats/incidents/stream", query)
	if sizes, last := c.readAll(); fmt.Sprint(sizes) != "[2 1]" || *last.Meta.Total != 3 || last.Meta.Truncated {
		t.Errorf("got %v, then %+v", sizes, last)
	}

	c.Send("UNSUBSCRIBE\nid:sub-0\n\n\x00")
	c.send("/ws/threats/incidents", `{}`)
	c.Send("DISCONNECT\nreceipt:bye\n\n\x00")
	c.Expect("RECEIPT\nreceipt-id:bye\n")
	c.Expect(`{"closed":1000}`)
}

func TestAStreamedListSpansPages(t *testing.T) {
	dir := t.TempDir()
	vrps := "ASN,IP Prefix,Max Length\n"
	for i := range 10_500 {
		vrps += fmt.Sprintf("AS1,10.%d.%d.0/24,24\n", i/256, i%256)
	}
	_ = os.WriteFile(filepath.Join(dir, "vrps"), []byte(vrps), 0o600)
	s := apptest.Start(t, apptest.Settings{"server.mrt_dirs": dir})
	s.Post("database.refresh", `{"source":"rpki","from":"vrps"}`)
	c := connect(t, s, "")
	c.subscribe("a", "/user/queue/rpki/roas")
	c.send("/ws/rpki/roas/stream", `{"page":{"index":100},"stream":{"limit":10300,"batch":6000}}`)
	sizes, last := c.readAll()
	if fmt.Sprint(sizes) != "[6000 4000 300]" {
		t.Fatalf("got batches of %v", sizes)
	}
	if last.Data[299]["prefix"] != "10.40.159.0/24" || !last.Meta.Truncated || last.Meta.Result["stale"] != false {
		t.Errorf("it ended with %v and %+v", last.Data[299], last.Meta)
	}

	// These are the numbers of the spec's examples.
	const paged = `{"page":{"index":0,"size":300},"stream":{"limit":3000}}`
	c.send("/ws/rpki/roas/stream", paged)
	sizes, last = c.readAll()
	if !slices.Equal(sizes, slices.Repeat([]int{300}, 10)) || last.Data[299]["prefix"] != "10.11.183.0/24" {
		t.Errorf("the stream had batches of %v, and ended with %+v", sizes, last.Meta)
	}
	c.send("/ws/rpki/roas", paged)
	if sizes, _ := c.readAll(); fmt.Sprint(sizes) != "[300]" {
		t.Errorf("the plain request got %v", sizes)
	}
}

func TestErrorsNameTheClientsKeys(t *testing.T) {
	c := connect(t, apptest.Start(t, nil), "")
	c.subscribe("a", "/user/queue/threats/incidents")
	for body, field := range map[string]string{
		`{"filter":[{"field":"id","value":1},{"field":"nme","value":1}]}`: "filter[1].field",
		`{"filter":[{"field":"created","range":{"to":"soon"}}]}`:          "filter[0].range.to",
		`{"filter":[{"field":"id"}]}`:                                     "filter[0]",
		`{"sort":[{"field":"nme"}]}`:                                      "sort[0].field",
		`{"page":{"index":1},"params":{"cursor":"x"}}`:                    "page.index",
		`{"params":{"where":[{"field":"nme","value":1}]}}`:                "where[0].field",
	} {
		c.send("/ws/threats/incidents", body)
		r := c.readReply()
		if r.Code != http.StatusBadRequest || !strings.HasPrefix(r.Error.Message, field+": ") {
			t.Errorf("%s: got %+v", body, r.Error)
		}
		if r.Error.Details.Field != field || strings.Contains(r.Error.Message, "is_null") {
			t.Errorf("%s: got %+v", body, r.Error)
		}
	}
	c.send("/ws/threats/incidents", `{"filter":[{"field":"id","value":"where is_null"}]}`)
	c.Expect(`"message":"filter[0].value: `, `got \"where is_null\"`)
}

func TestOperations(t *testing.T) {
	s := apptest.StartDemo(t, nil)
	c, bystander := connect(t, s, ""), connect(t, s, "")
	for _, path := range []string{"parse/start", "subscribe", "database/refresh", "time/pars"} {
		c.subscribe(path, "/user/queue/"+path)
		bystander.subscribe(path, "/user/queue/"+path)
	}
	const file = `"params":{"file_path":"synthetic-updates.mrt",` +
		`"filters":{"origin_asn":64511,"prefix":"198.51.100.0/25"},"batch_size":2}`
	for _, test := range []struct {
		path string
		body string
		want string // the start of: the batch sizes, code, total and truncated
	}{
		{"parse/start/stream", `{` + file + `}`, "[2 1] 0 3 false"},
		{"parse/start", `{` + file + `}`, "[3] 0 3 false"},
		{"parse/start/stream", `{"stream":{"limit":1},` + file + `}`, "[1] 0 1 true"},
		{"parse/start/stream", `{"page":{"size":1},"stream":{"limit":9},` + file + `}`, "[1 1 1] 0 3 false"},
		{"parse/start", `{"page":{"index":1,"size":5},` + file + `}`, "[2] 0 3 false"},
		{"database/refresh/stream", `{"params":{"source":"rpki"}}`, "[1] 0 1 false"},
		{"parse/start", `{"params":{"file_path":"absent"}}`, "[] 4"},
		{"parse/start", `{"filter":[{"field":"prefix","value":"x"}],` + file + `}`, "[] 400"},
		{"parse/start", `{"filters":{},` + file + `}`, "[] 400"},
		{"parse/start", `{"id":`, "[] 400"},
		{"parse/start", `{"params":` + strings.Repeat("[", 100_000) + `}`, "[] 400"},
		{"time/pars", ``, "[] 404"},
	} {
		c.send("/ws/"+test.path, test.body)
		sizes, r := c.readAll()
		got := fmt.Sprint(sizes, r.Code, *r.Meta.Total, r.Meta.Truncated)
		if !strings.HasPrefix(got, test.want) {
			t.Errorf("%s %.200s: got %v, then %+v", test.path, test.body, sizes, r)
		}
	}
	c.send("/ws/subscribe/stream", `{"id":7,"params":{"topic":"rpki.updates"}}`)
	c.send("/ws/anything/cancel", `{"id":7}`)
	if _, r := c.readAll(); r.Error.Code != api.ErrorCodeOperationCancelled {
		t.Errorf("got %+v", r)
	}

	// The receipt must be the first frame that the bystander gets, so no reply went astray.
	bystander.subscribe("last", "/user/queue/x")
}

func TestTopics(t *testing.T) {
	s := apptest.StartDemo(t, nil)
	c := connect(t, s, "")
	c.subscribe(`a\cb`, "/topic/database.status")
	c.subscribe("end", "/topic/shutdown")
	s.Post("database.refresh", `{"source":"as2rel"}`)
	c.Expect(`subscription:a\cb`, "destination:/topic/database.status\n", `"source":"as2rel"`)
	c.Send("UNSUBSCRIBE\nid:a\\cb\n\n\x00SUBSCRIBE\nid:b\ndestination:/topic/rpki/updates\nafter-seq:0\n\n\x00")
	c.Expect("subscription:b\n", `"type":"reload"`)
	go s.Stop()
	c.Expect("subscription:end\n", "shutting down")
	c.Expect(`{"closed":1001}`)
}

func TestVersionsAndHeartBeats(t *testing.T) {
	s := apptest.Start(t, nil)
	old := s.Open("/stomp", nil, "v10.stomp", "v11.stomp")
	old.Send("CONNECT\n\n\x00" +
		"SUBSCRIBE\ndestination: /user/queue/system/info\n\n\x00" +
		"SEND\ndestination: /ws/system/info\n\n\x00")
	old.Expect("version:1.0\n")
	old.Expect("server_version")
	if old.Subprotocol() != "v11.stomp" {
		t.Errorf("agreed on %q", old.Subprotocol())
	}
	c := connect(t, s, "heart-beat:1,1\n")
	for range 5 {
		if message := c.Receive(); message != "\n" {
			t.Fatalf("got %q", message)
		}
		c.Send("\n")
	}
	message := c.Receive()
	for message == "\n" {
		message = c.Receive()
	}
	if !strings.Contains(message, "heart-beats have stopped") {
		t.Fatalf("got %q", message)
	}
}

func TestErrorsEndTheConnection(t *testing.T) {
	s := apptest.Start(t, apptest.Settings{"server.max_message_size": "64KiB"})
	const hello = "CONNECT\naccept-version:1.2\n\n\x00"
	// A "|" marks the end of a WebSocket message.
	for frames, want := range map[string]string{
		"SEND\ndestination:/ws/system/info\n\n\x00":                            "must be CONNECT",
		"CONNECT\naccept-version:2.0\n\n\x00":                                  "version:1.0,1.1,1.2\n",
		"CONNECT\nX-CSRF-TOKEN:99999999999-00\n\n\x00":                         "/stomp/csrf",
		"CONNECT\nheart-beat:soon\n\n\x00":                                     "heart-beat must",
		hello + "BEGIN\nreceipt:9\n\n\x00":                                     "receipt-id:9\n",
		hello + "SUBSCRIBE\nid:a\\t\ndestination:/user/queue/a\n\n\x00":        "undefined escape",
		hello + "SUBSCRIBE\ndestination:/user/queue/a\n\n\x00":                 "needs an id",
		hello + "SUBSCRIBE\nid:a\ndestination:/topic/news\n\n\x00":             "incidents",
		hello + "SUBSCRIBE\nid:a\ndestination:/queue/a\n\n\x00":                "cannot subscribe",
		hello + "SEND\ndestination:/ws/parse/start\n\n\x00":                    "nothing is subscribed",
		hello + "SEND\ncontent-length:999999999\n\n\x00":                       "larger than",
		hello + "SEND\n" + strings.Repeat("a:b\n", 101) + "\n\x00":             "over 100 headers",
		hello + "SEND\n" + strings.Repeat("a", 40_000) + "\x00":                "headers are larger",
		hello + "SEND\n\n|" + strings.Repeat(strings.Repeat("a", 999)+"|", 70): "larger than",
	} {
		c := s.Open("/stomp", nil)
		for part := range strings.SplitSeq(frames, "|") {
			c.Send("%s", part)
		}
		if strings.HasPrefix(frames, hello) {
			c.Expect("CONNECTED")
		}
		c.Expect("ERROR\nmessage:", want)
		c.Expect(`{"closed":1008}`)
	}
}

func TestSignInAndRequiredCSRF(t *testing.T) {
	strict := apptest.Start(t, apptest.Settings{"server.require_csrf": "true"}).Open("/stomp", nil)
	strict.Send("CONNECT\n\n\x00")
	strict.Expect("ERROR", "X-CSRF-TOKEN is missing")

	s := apptest.Start(t, apptest.Settings{"auth.required": "true"})
	token, _ := s.Tokens.Create(t.Context(), "alice", rpc.Read, time.Time{})
	wrong := s.Open("/stomp", nil)
	wrong.Send("CONNECT\npasscode:mnc_wrong\n\n\x00")
	wrong.Expect("ERROR", "code:UNAUTHENTICATED")
	c := connect(t, s, "Authorization:Bearer "+token+"\n")
	_ = s.Tokens.Revoke(t.Context(), "alice")
	c.Expect("ERROR", "revoked")
}
