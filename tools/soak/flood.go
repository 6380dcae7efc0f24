package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/coder/websocket"
)

const (
	callsOfEachKind = 64
	// timeAlone is how long a kind has the server to itself, once one of its calls has ended.
	timeAlone = 3 * time.Second
)

// A costlyCall is a request that takes much time or memory on full datasets.
type costlyCall struct{ name, method, params string }

func costlyCalls(data string) []costlyCall {
	var names []string
	for i := range 100 {
		names = append(names, fmt.Sprintf(`"%c%c"`, 'a'+i/26, 'a'+i%26))
	}
	const route = `{"prefix":"1.1.1.0/24","asn":13335}`
	routes := strings.Repeat(route+",", 9999) + route
	dump := filepath.Join(data, "mrt", "rv-jinx-rib.20140530.2200.bz2")
	const busyWindow = `"start_ts":"2024-10-01T00:55:00Z","duration":"5m"`
	const fullPage = `"limit":10000`

	return []costlyCall{
		{name: "100 names", method: "inspect.query",
			params: `{"query_type":"name","queries":[` + strings.Join(names, ",") + `]}`},
		{name: "large networks", method: "inspect.query",
			params: `{"queries":["AS3356","AS174","AS8151","AS9808","8.0.0.0/6"],` +
				`"max_roas":0,"max_prefixes":0,"max_neighbors":0}`},
		{name: "one letter", method: "inspect.search", params: `{"query":"e",` + fullPage + `}`},
		{name: "AS-DECIX", method: "irr.expand", params: `{"name":"AS-DECIX","to":"prefixes"}`},
		{name: "inside a /2", method: "irr.lookup",
			params: `{"prefix":"64.0.0.0/2","mode":"covered",` + fullPage + `}`},
		{name: "every prefix, sorted", method: "pfx2as.lookup",
			params: `{"prefix":"0.0.0.0/0","mode":"covered","sort":[{"field":"length"}],` + fullPage + `}`},
		{name: "every ROA, sorted", method: "rpki.roas", params: `{"sort":[{"field":"max_length"}],` + fullPage + `}`},
		{name: "10,000 routes", method: "rpki.validate_batch", params: `{"routes":[` + routes + `]}`},
		{name: "AS6939", method: "as2rel.search", params: `{"asns":[6939],"show_name":true,` + fullPage + `}`},
		{name: "every incident", method: "incident.list", params: `{` + fullPage + `}`},
		{name: "large networks", method: "watch.suggest", params: `{"asns":[3356,174,8151,9808,16509,4134]}`},
		{name: "a dump, sorted", method: "parse.start",
			params: fmt.Sprintf(`{"file_path":%q,"order_by":"as_path","max_results":1000}`, dump)},
		{name: "a summary", method: "search.start", params: `{"filters":{` + busyWindow + `},"summary":true}`},
		{name: "a whole table", method: "rib.start", params: `{"time":"2024-10-01T01:00:00Z","collector":"rrc01"}`},
		{name: "0.0.0.0/0", method: "watch.replay",
			params: `{"prefixes":"0.0.0.0/0","origin_asns":1,` + busyWindow + `}`},
	}
}

// flood sends every kind of call at once, each on a connection of its own, and counts how they end.
func flood(ctx context.Context, addr, token string, calls []costlyCall) (map[string]counts, error) {
	outcomes := map[string]counts{}
	faults := make([]error, len(calls))
	var running sync.WaitGroup
	for i, call := range calls {
		name := call.method + ", " + call.name
		endings := counts{}
		outcomes[name] = endings
		running.Go(func() {
			if err := call.sendAll(ctx, addr, token, endings, time.Hour); err != nil {
				faults[i] = fmt.Errorf("%s: %w", name, err)
			}
		})
	}
	running.Wait()
	return outcomes, errors.Join(faults...)
}

// floodInTurn sends each kind of call alone. In one flood the first kinds may take the
// whole budget, which would leave the memory of the others untried.
func floodInTurn(ctx context.Context, addr, token string, calls []costlyCall) error {
	for _, call := range calls {
		endings := counts{}
		err := call.sendAll(ctx, addr, token, endings, timeAlone)
		if err == nil && endings["results"] == 0 {
			err = errors.New("no call got a result")
		}
		if err != nil {
			return fmt.Errorf("%s, %s, alone: %w", call.method, call.name, err)
		}
	}
	return nil
}

var (
	terminalType = regexp.MustCompile(`"type":"(result|error)"`)
	busyError    = regexp.MustCompile(`"code":"RATE_LIMITED".*"retry_after_secs":\d`)
)

// sendAll returns when every call has ended, or that long after the first result.
func (c costlyCall) sendAll(ctx context.Context, addr, token string, endings counts, patience time.Duration) error {
	options := &websocket.DialOptions{HTTPHeader: http.Header{"Authorization": {"Bearer " + token}}}
	conn, _, err := websocket.Dial(ctx, "ws://"+addr+"/ws", options) //nolint:bodyclose // the connection owns it
	if err != nil {
		return err
	}
	defer conn.CloseNow() //nolint:errcheck // it cancels the calls that are left
	conn.SetReadLimit(math.MaxInt32)
	go func() {
		for i := range callsOfEachKind {
			request := fmt.Sprintf(`{"id":"%d","method":%q,"params":%s}`, i, c.method, c.params)
			_ = conn.Write(ctx, websocket.MessageText, []byte(request)) // The read below fails too.
		}
	}()

	var firstResult time.Time
	for ended := 0; ended < callsOfEachKind; {
		if !firstResult.IsZero() && time.Since(firstResult) > patience {
			return nil
		}
		head, err := readHead(ctx, conn)
		if err != nil {
			return err
		}
		terminal := terminalType.FindSubmatch(head)
		switch {
		case terminal == nil:
			continue
		case string(terminal[1]) == "result":
			endings["results"]++
			firstResult = cmp.Or(firstResult, time.Now())
		case busyError.Match(head):
			endings["RATE_LIMITED"]++
		default:
			return fmt.Errorf("got %s", head)
		}
		ended++
	}
	return nil
}

// readHead returns the start of the next message. Parsing all of it would take the
// processor from the server.
func readHead(ctx context.Context, conn *websocket.Conn) ([]byte, error) {
	_, message, err := conn.Reader(ctx)
	if err != nil {
		return nil, err
	}
	head, err := io.ReadAll(io.LimitReader(message, 500))
	if err != nil || len(head) < 500 {
		return head, err
	}
	_, err = io.Copy(io.Discard, message)
	return head, err
}
