package rpc_test

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"math"
	"strings"
	"testing"

	"monocle/internal/bgp/param"
	"monocle/internal/rpc"
)

// The registry wants one method a line, so indented lines are joined.
var catalog = strings.ReplaceAll(`[
{"name":"echo","role":"read","params":{
  "type":"object","additionalProperties":false,"required":["name"],
  "$defs":{"Mode":{"type":"string","enum":["exact","longest"]}},
  "properties":{
    "name":{"type":"string","minLength":1,"maxLength":9},
    "count":{"type":"integer","minimum":1,"default":7},
    "mode":{"$ref":"#/$defs/Mode","default":"longest"},
    "anything":{},
    "filters":{"type":"object","additionalProperties":false,"properties":{
      "origin_asn":{"type":["string","number","array"],"items":{"type":["string","number"]}}}}}}},
{"name":"change","role":"write","params":{}},
{"name":"cancel","role":"read","control":true,"params":{}},
{"name":"work.do","role":"read","streaming":true,"params":{}}
]`, "\n ", "")

type echo struct {
	Name    string `json:"name"`
	Count   int64  `json:"count"`
	Mode    string `json:"mode"`
	Filters struct {
		OriginASN param.Texts `json:"origin_asn"`
	} `json:"filters,omitzero"`
}

type (
	workParams struct {
		Do string `json:"do"`
	}
	cancel struct {
		OpID string `json:"op_id"`
	}
	stage struct {
		Stage string `json:"stage"`
	}
	sink = rpc.Sink[stage, float64]
)

const (
	echoMethod   rpc.Unary[echo, echo]                           = "echo"
	changeMethod rpc.Unary[rpc.None, rpc.None]                   = "change"
	cancelMethod rpc.Unary[cancel, cancel]                       = "cancel"
	workMethod   rpc.Stream[workParams, stage, float64, float64] = "work.do"
)

// A fixture is a server whose one operation misbehaves as its params say.
type fixture struct {
	*rpc.Server
	log     bytes.Buffer
	leaked  chan sink     // from "leak", which returns while its sink lives on
	release chan struct{} // ends "ignore-cancel"
}

func newFixture(t testing.TB, limits rpc.Limits) *fixture {
	t.Helper()
	f := &fixture{leaked: make(chan sink, 1), release: make(chan struct{})}
	registry, err := rpc.NewRegistry([]byte(catalog), []rpc.Binding{
		echoMethod.Bind(func(_ context.Context, p *echo) (*echo, error) { return p, nil }),
		changeMethod.Bind(func(_ context.Context, p *rpc.None) (*rpc.None, error) { return p, nil }),
		cancelMethod.Bind(func(ctx context.Context, p *cancel) (*cancel, error) {
			return p, rpc.Cancel(ctx, p.OpID, "")
		}),
		workMethod.Bind(f.work),
	})
	if err != nil {
		t.Fatal(err)
	}
	f.Server = rpc.NewServer(registry, limits, slog.New(slog.NewTextHandler(&f.log, nil)))
	return f
}

func (f *fixture) work(ctx context.Context, p *workParams, s sink) (*float64, error) {
	switch p.Do {
	case "panic":
		panic("secret cause")
	case "fail":
		return nil, errors.New("secret cause")
	case "unencodable":
		return new(math.NaN()), nil
	case "leak":
		f.leaked <- s
	case "ignore-cancel":
		<-f.release
	case "block":
		<-ctx.Done()
		return nil, ctx.Err()
	case "flood":
		for {
			if err := s.Send(new(1.0)); err != nil {
				return nil, err
			}
		}
	}
	return new(1.0), nil
}

// A testSession is a session whose messages wait until the test reads them.
type testSession struct {
	*rpc.Session
	inbox chan rpc.Message
}

var reader = rpc.Caller{Roles: []rpc.Role{rpc.Read}}

func (f *fixture) open(t testing.TB, caller rpc.Caller) testSession {
	t.Helper()
	inbox := make(chan rpc.Message)
	session, err := f.Open(caller, func(ctx context.Context, m *rpc.Message) error {
		if _, err := rpc.Marshal(m); err != nil {
			return err
		}
		select {
		case inbox <- *m:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(session.Close)
	return testSession{Session: session, inbox: inbox}
}

// request sends a request and returns the session's next message.
func (p testSession) request(id, method, params string) rpc.Message {
	p.Handle(rpc.Request{ID: id, Method: method, Params: []byte(params)})
	return <-p.inbox
}

func errorOf(m rpc.Message) rpc.Error {
	if e, ok := m.Data.(*rpc.Error); ok {
		return *e
	}
	return rpc.Error{}
}
