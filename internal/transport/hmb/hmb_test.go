package hmb_test

import (
	"bufio"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"monocle/internal/app/apptest"
	"monocle/internal/auth/authtest"
	"monocle/internal/rpc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A client speaks JSON; the Python client's tests speak BSON.
type client struct {
	*apptest.Server
	t               *testing.T
	bus, token, sid string
}

func start(t *testing.T, settings apptest.Settings) client {
	return client{Server: apptest.Start(t, settings), t: t, bus: "test"}
}

func (c client) request(path, body string) *http.Response {
	header := http.Header{"Content-Type": {"application/json"}}
	maps.Copy(header, authtest.Header(c.token))
	verb := http.MethodGet
	if body != "" {
		verb = http.MethodPost
	}
	return c.Request(verb, "/hmb/"+c.bus+"/"+path, body, header)
}

// expect makes a request and returns the answer. The text "STATUS ANSWER" must hold each of the parts.
func (c client) expect(path, body string, parts ...string) []byte {
	c.t.Helper()
	response := c.request(path, body)
	defer response.Body.Close()
	answer, _ := io.ReadAll(response.Body)
	got := fmt.Sprint(response.StatusCode, " ", string(answer))
	for _, part := range parts {
		if !strings.Contains(got, part) {
			c.t.Errorf("%s %.200s: want %s in %.1000s", path, body, part, got)
		}
	}
	return answer
}

func (c client) open(params string, parts ...string) client {
	c.t.Helper()
	c.sid = apptest.Decode[struct{ Sid string }](c.t, c.expect("open", params, parts...)).Sid
	return c
}

// batch returns the body of a /send to the queue Q. Each argument gives more members of one message.
func batch(messages ...string) string {
	for i, m := range messages {
		messages[i] = fmt.Sprintf(`"%d":{"type":"T","queue":"Q",%s}`, i, m)
	}
	return "{" + strings.Join(messages, ",") + "}"
}

func (c client) send(messages ...string) {
	c.t.Helper()
	c.expect("send/"+c.sid, batch(messages...), "204")
}

// recv returns each message's seq, or its type if it has none.
func (c client) recv(after string) string {
	c.t.Helper()
	messages := apptest.Decode[map[string]struct {
		Type string
		Seq  *int
	}](c.t, c.expect("recv/"+c.sid+after, "", "200"))
	got := make([]string, len(messages))
	for i := range got {
		if m := messages[strconv.Itoa(i)]; m.Seq != nil {
			got[i] = strconv.Itoa(*m.Seq)
		} else {
			got[i] = m.Type
		}
	}
	return strings.Join(got, " ")
}

func (c client) expectRecv(after, want string) {
	c.t.Helper()
	if got := c.recv(after); got != want {
		c.t.Errorf("got %q, want %q", got, want)
	}
}

func minute(n int) string {
	return fmt.Sprintf(`"starttime":"2024-01-01T00:0%d:00Z","endtime":"2024-01-01T00:0%d:00Z"`, n, n+1)
}

func TestEachMethodOfTheSpec(t *testing.T) {
	c := start(t, nil)
	c.expect("features", "",
		`"capabilities":["JSON","BSON","INFO","STREAM","WINDOW","FILTER","REGEX","OOD"]`,
		`"functions":[]`,
		`"software":"monocle`,
	)

	announcements := c.open(`{"heartbeat":30,"queue":{"Q":{},"ANNOUNCEMENT":null}}`,
		`"error":"queue not found"`, `"seq":null`, `"seq":0`, `"error":null`)
	sender := c.open(`{"cid":"me"}`, `"cid":"me"`)
	sender.expectRecv("", "EOF")
	sender.expect("send/"+sender.sid, `{"0":{"type":"HEARTBEAT"}}`, "204")
	sender.send(`"topic":"PICK","starttime":1704067200,"endtime":"2024-01-01T00:00:01.5Z",` +
		`"seq":null,"data":{"id":9007199254740993}`)
	announcements.expect("recv/"+announcements.sid, "",
		`{"0":{"type":"NEW_QUEUE","queue":"ANNOUNCEMENT","seq":0,"data":{"name":"Q"}}}`)

	reader := c.open(`{"cid":"you","heartbeat":0.1,"recv_limit":5,"queue":{"Q":{"seq":-2,"filter":{"sender":"me"}}}}`)
	reader.expect("recv/"+reader.sid, "", `{"0":{"type":"T","queue":"Q","topic":"PICK","sender":"me","seq":0,`+
		`"starttime":"2024-01-01T00:00:00.000000Z","endtime":"2024-01-01T00:00:01.500000Z",`+
		`"data":{"id":9007199254740993}}}`)
	reader.expect("recv/"+reader.sid+"/Q/0", "", `{"0":{"type":"HEARTBEAT"}}`)
	c.expect("status", "", reader.sid, `"cid":"you"`, `"address":"127.0.0.1:`, `"format":"JSON"`,
		`"recv_limit":5`, `"topics":["*"]`, `"seq":1`, `"eof":false`, `"keep":true`,
		`"filter":{"sender":"me"}`, `"ctime":"20`, `"sent":`, `"received":`)
	c.expect("info", "", `"startseq":0`, `"endseq":1`, `"topics":{"PICK":{`, `"topic":{"PICK":{`,
		`"endtime":"2024-01-01T00:00:01.500000Z"`, `"ANNOUNCEMENT"`)

	response := reader.request("stream/"+reader.sid, "")
	defer response.Body.Close()
	sender.send(`"data":1`, `"data":2`)
	stream := bufio.NewReader(response.Body)
	var text string
	for !strings.Contains(text, `"data":2}`) {
		more, err := stream.ReadString('}')
		if err != nil {
			t.Fatalf("the stream ended after %s: %v", text+more, err)
		}
		text += more
	}
	if !strings.HasPrefix(text, `{"0":{`) || !strings.Contains(text, `"seq":1,"data":1},"`) {
		t.Errorf("the stream is %s", text)
	}
	reader.expectRecv("/Q/1", "2") // This request takes over from the stream.
}

func TestChoosingMessages(t *testing.T) {
	c := start(t, nil)
	sender := c.open(`{"cid":"me"}`)
	for i, topic := range []string{"AB", "AC", "B", "", "ABC", "B"} {
		sender.send(fmt.Sprintf(`"topic":%q,%s,"data":{"n":%d}`, topic, minute(i), i))
	}
	for params, want := range map[string]string{
		`"seq":0`:                                "0 1 2 3 4 5 EOF",
		`"seq":-3`:                               "4 5 EOF",
		`"seq":-99,"endseq":1`:                   "0 1 EOF",
		`"seq":99`:                               "EOF",
		`"seq":0,"topics":["A*","!?C"]`:          "0 4 EOF",
		`"seq":0,"topics":["*","!B"]`:            "0 1 3 4 EOF",
		`"seq":0,"topics":["A.","(","!"]`:        "EOF",
		`"seq":0,"qlen":2`:                       "3 4 5 EOF",
		`"seq":0,"filter":{"data.n":{"$gte":4}}`: "4 5 EOF",
		`"seq":0,"starttime":"2024-01-01T00:02:00Z","endtime":"2024-01-01T00:03:30Z"`: "2 3 EOF",
	} {
		c.open(`{"queue":{"Q":{"keep":false,`+params+`}}}`).expectRecv("", want)
	}
	c.open(`{"queue":{"Q":{"seq":4,"endseq":5}}}`).expectRecv("", "4 5 EOF")
	c.open(`{"cid":"me","queue":{"Q":{"seq":0,"keep":false}}}`).expectRecv("", "EOF")
	invalid := []string{`"filter":{"n":1}`, `"seq":"0"`, `"topics":"A"`, `"starttime":"noon"`, `"topic":["A"]`}
	for _, params := range invalid {
		c.open(`{"queue":{"Q":{`+params+`}}}`, `"seq":null`, `"error":"invalid '`)
	}
}

func TestRollBackAndRecvLimit(t *testing.T) {
	c := start(t, nil)
	data := `"data":"` + strings.Repeat("x", 600) + `"`
	c.open(`{}`).send(data, data, data, data, data)
	c = c.open(`{"recv_limit":1,"queue":{"Q":{"seq":0,"keep":false}}}`)
	c.expectRecv("", "0 1")
	c.expectRecv("/Q/1", "2 3")
	c.expectRecv("/Q/1", "2 3")
	c.expectRecv("", "4 EOF")
	c.expectRecv("/Q/0", "1 2")
	c.expect("recv/"+c.sid+"/Q/4", "", "400")
}

func TestOutOfOrder(t *testing.T) {
	c := start(t, nil)
	sender := c.open(`{}`)
	sender.send(`"seq":0`, `"seq":2,"data":"first"`)
	waitsForGaps := c.open(`{"queue":{"Q":{"seq":0,"oowait":60}}}`)
	skipsGaps := c.open(`{"queue":{"Q":{"seq":0}}}`)
	waitsForGaps.expectRecv("", "0")
	skipsGaps.expectRecv("", "0 2")
	sender.send(`"seq":2,"data":"second"`, `"seq":1`, `"data":3`, `"seq":9`)
	waitsForGaps.expect("recv/"+waitsForGaps.sid, "", `"seq":1`, `"seq":2,"data":"second"},"2":`, `"seq":3,"data":3}}`)
	skipsGaps.expectRecv("", "3 9")
	c.open(`{"queue":{"Q":{"seq":4,"oowait":0.5}}}`).expectRecv("", "9")
}

func TestABadMessageRejectsTheWholeSend(t *testing.T) {
	c := start(t, apptest.Settings{"server.max_message_size": "1MiB"}).open(`{}`)
	for message, want := range map[string]string{
		`{"type":"EOF","queue":"Q"}`:           "invalid 'type'",
		`{"queue":"Q"}`:                        "invalid 'type'",
		`{"type":"T","queue":""}`:              "invalid 'queue'",
		`{"type":"T","queue":"Q","topic":"*"}`: "invalid 'topic'",
		`{"type":"T","queue":"Q","seq":-1}`:    "invalid 'seq'",
		`{"type":"T","queue":"Q","dta":1}`:     "invalid 'dta'",
		`7`:                                    "numbered from 0",
		strings.Repeat("[", 100_000):           "nested over 64",
		`"` + strings.Repeat("x", 1<<20) + `"`: "over the limit",
	} {
		c.expect("send/"+c.sid, `{"0":{"type":"T","queue":"Q"},"1":`+message+`}`, "400 ", want)
	}
	var many []string
	for i := range 2001 {
		many = append(many, fmt.Sprintf(`"%d":{"type":"T","queue":"Q%[1]d"}`, i))
	}
	c.expect("send/"+c.sid, "{"+strings.Join(many, ",")+"}", "400 ", "2000 queues")
	c.open(`{"queue":{"Q":{},"Q0":{}}}`, `"Q":{`, "queue not found")
	c.expect("send/unknown", batch(`"data":1`), "400 invalid session")
	c.expect("send/"+c.sid, "", "405")
	c.expect("nothing", "", "404")
	c.expect("recv/"+c.sid+"/Q", "", "404")
}

func TestConcurrentSendersLoseNothingAcrossARestart(t *testing.T) {
	settings := apptest.Settings{"data_dir": t.TempDir()}
	c := start(t, settings)
	var senders sync.WaitGroup
	for sender := range 8 {
		senders.Go(func() {
			own := c.open(`{}`)
			for i := 0; i < 20; i += 2 {
				own.send(fmt.Sprintf(`"data":[%d,%d]`, sender, i), fmt.Sprintf(`"data":[%d,%d]`, sender, i+1))
			}
		})
	}
	senders.Wait()
	c.Stop()
	c = start(t, settings).open(`{"queue":{"Q":{"seq":0,"endseq":159}}}`)
	messages := apptest.Decode[map[string]struct {
		Seq  int
		Data [2]int
	}](t, c.expect("recv/"+c.sid, ""))
	var counts [8]int
	for i := range 160 {
		m := messages[strconv.Itoa(i)]
		if m.Seq != i || m.Data[1] != counts[m.Data[0]] {
			t.Fatalf("message %d is %+v", i, m)
		}
		counts[m.Data[0]]++
	}
}

func TestExpiredMessagesAreSkipped(t *testing.T) {
	c := start(t, apptest.Settings{"journal.max_size": "1"})
	c.open(`{}`).send(`"data":0`, `"data":1`, `"data":2`)
	c.open(`{"queue":{"Q":{"seq":0,"keep":false}}}`, `"seq":2`).expectRecv("", "2 EOF")
}

func TestServerBus(t *testing.T) {
	c := client{Server: apptest.StartDemo(t, nil), t: t, bus: "monocle"}
	c = c.open(`{"queue":{"database.status":{"filter":{"data.source":"as2rel"}},` +
		`"rpki.updates":{"seq":0,"topics":["reload"]}}}`)
	c.expect("recv/"+c.sid, "",
		`"type":"reload","queue":"rpki.updates","topic":"reload","sender":"monocle","seq":1,`, `"vrp_count":`)
	c.Post("database.refresh", `{"source":"all"}`)
	c.expect("recv/"+c.sid, "", `"queue":"database.status"`, `"source":"as2rel"`)
	c.expect("send/"+c.sid, batch(`"data":1`), "403", "read-only")
	c.expect("info", "", `"incidents":{`, `"irr.updates":{`)
}

func TestUsers(t *testing.T) {
	c := start(t, apptest.Settings{"auth.required": "true", "limits.exempt": ""})
	c.expect("features", "", "200")
	for _, path := range []string{"info", "status", "recv/x", "stream/x"} {
		c.expect(path, "", "401")
	}
	c.expect("open", "{}", "401")
	c.expect("send/x", "{}", "401")
	reader, writer := c, c
	reader.token, _ = c.Tokens.Create(t.Context(), "reader", rpc.Read, time.Time{})
	writer.token, _ = c.Tokens.Create(t.Context(), "writer", rpc.Write, time.Time{})
	reader = reader.open(`{"queue":{"ANNOUNCEMENT":{"topics":[]}}}`)
	writer = writer.open(`{}`)
	reader.expect("send/"+reader.sid, batch(`"data":1`), "403")
	reader.expect("recv/"+writer.sid, "", "400 invalid session")
	writer.send(`"data":1`)
	if status := string(reader.expect("status", "", reader.sid)); strings.Contains(status, writer.sid) {
		t.Errorf("got %s", status)
	}
	for range 10 {
		writer.open(`{}`)
	}
	writer.expect("recv/"+writer.sid, "", "400 invalid session")

	time.AfterFunc(100*time.Millisecond, func() { _ = c.Tokens.Revoke(t.Context(), "reader") })
	reader.expect("recv/"+reader.sid, "", "401", "revoked")
}

func TestSeedLinkQueues(t *testing.T) {
	c := start(t, nil)
	// The numbers cross the point where SeedLink's 24 bits wrap around.
	c.open(`{}`).send(`"seq":16777214,"topic":"BHZ"`, `"topic":"LOG"`, `"topic":"BHZ"`, `"topic":"BHZ"`)
	for params, want := range map[string]string{
		`"seedlink":true,"seq":1`:                           "16777217 EOF",
		`"seedlink":true,"seq":2`:                           "EOF",
		`"seedlink":true,"seq":16777215`:                    "16777215 16777216 16777217 EOF",
		`"seedlink":true,"seq":-2`:                          "16777217 EOF",
		`"seedlink":true,"seq":16777214,"topics":["!LOG"]`:  "16777214 16777216 16777217 EOF",
		`"seedlink":false,"seq":1`:                          "16777214 16777215 16777216 16777217 EOF",
		`"seedlink":false,"seq":16777214,"topics":["!LOG"]`: "EOF",
	} {
		c.open(`{"queue":{"Q":{"keep":false,`+params+`}}}`, `"error":null`).expectRecv("", want)
	}
	c.expect("status", "", `"seedlink":true`, `"seedlink":false`)
}

func TestTheFieldsOfOlderApplicationsAreKept(t *testing.T) {
	c := start(t, nil)
	const fields = `"data":1,"scMessageType":3,"scContentType":-6,"gdacs":{"level":"red"}`
	sender := c.open(`{}`)
	sender.send(fields, `"data":2,"gdacs":null`)
	reader := c.open(`{"queue":{"Q":{"seq":0}}}`)
	reader.expect("recv/"+reader.sid, "", `"seq":0,`+fields+`}`, `"seq":1,"data":2}`)
	sender.expect("send/"+sender.sid, batch(`"scMessageType":"3"`), "400 invalid 'scMessageType'")
	sender.expect("send/"+sender.sid, batch(`"gdacs":[]`), "400 invalid 'gdacs'")
}

func TestNamesAreAnyText(t *testing.T) {
	c := start(t, nil)
	names := []struct{ bus, queue string }{
		{bus: "bus x", queue: "a:b"},
		{bus: "a/b", queue: "c"},
		{bus: "a", queue: "b/c"},
		{bus: "a%2Fb", queue: "c"},
		{bus: "Zürich?", queue: "it's 100% 地震?"},
	}
	for i, name := range names {
		c.bus = url.PathEscape(name.bus)
		message := fmt.Sprintf(`{"0":{"type":"T","queue":%q,"data":%d}}`, name.queue, i)
		c.expect("send/"+c.open(`{}`).sid, message, "204")
	}
	for i, name := range names {
		c.bus = url.PathEscape(name.bus)
		c.expect("info", "", fmt.Sprintf(`%q:{`, name.queue))
		reader := c.open(fmt.Sprintf(`{"queue":{%q:{"seq":0,"keep":false}}}`, name.queue))
		reader.expect("recv/"+reader.sid, "", fmt.Sprintf(`"seq":0,"data":%d},"1":{"type":"EOF"}`, i))
		escaped := url.PathEscape(name.queue)
		reader.expectRecv("/"+escaped+"/0", "EOF")
		reader.expectRecv("/"+strings.ReplaceAll(escaped, "%2F", "/")+"/0", "EOF")
	}
	c.expect("send/"+c.open(`{}`).sid, `{"0":{"type":"T","queue":"a\u0000b"}}`, "400 invalid 'queue'")
	for _, c.bus = range []string{"a%00b", "%FF", strings.Repeat("x", 1001)} {
		c.expect("open", "{}", "400 invalid bus")
	}
}
