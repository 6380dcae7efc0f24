package rpc_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/google/go-cmp/cmp"

	"monocle/internal/rpc"
	"monocle/internal/testenv"
)

func TestFaultsReachTheLogAndNotTheClient(t *testing.T) {
	causes := map[string]string{"panic": "secret cause", "fail": "secret cause", "unencodable": "NaN"}
	for fault, logged := range causes {
		f := newFixture(t, rpc.Limits{})
		p := f.open(t, reader)
		first := p.request("1", "work.do", `{"do":"`+fault+`"}`)
		last := <-p.inbox
		e := errorOf(last)
		if e.Code != rpc.InternalError || strings.Contains(e.Message, logged) || last.OpID != first.OpID {
			t.Errorf("%s: ended in %+v: %+v", fault, last, e)
		}
		if !strings.Contains(f.log.String(), logged) {
			t.Errorf("%s: the log holds %q", fault, &f.log)
		}
	}
}

func TestNothingFollowsTheTerminalMessage(t *testing.T) {
	f := newFixture(t, rpc.Limits{})
	p := f.open(t, reader)
	p.request("1", "work.do", `{"do":"leak"}`)
	if m := <-p.inbox; m.Type != rpc.TypeResult {
		t.Fatalf("got %+v", m)
	}
	if err := (<-f.leaked).Send(new(2.0)); err == nil {
		t.Error("a sink worked after its operation had ended")
	}
}

func TestAcknowledgedCancelBeatsALateResult(t *testing.T) {
	f := newFixture(t, rpc.Limits{})
	p := f.open(t, reader)
	op := p.request("1", "work.do", `{"do":"ignore-cancel"}`).OpID
	if m := p.request("2", "cancel", `{"op_id":"`+op+`"}`); m.Type != rpc.TypeResult || m.OpID != "" {
		t.Fatalf("cancel got %+v", m)
	}
	close(f.release)
	if m := <-p.inbox; errorOf(m).Code != rpc.OperationCancelled || m.OpID != op {
		t.Errorf("the operation ended in %+v", m)
	}
}

func TestEveryRequestEndsExactlyOnceUnderRandomCancels(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(1, 1))
		p := newFixture(t, rpc.Limits{OpsPerSession: 20}).open(t, reader)
		behaviours := []string{"panic", "fail", "block", "flood", "finish"}
		ended := map[string]bool{}     // by request id
		cancelled := map[string]bool{} // by op_id
		open := 0
		send := func(method, params string) {
			p.Handle(rpc.Request{Method: method, Params: []byte(params)})
			open++
		}
		for started := 0; started < 1000 || open > 0; {
			if started < 1000 && (open == 0 || (open < 30 && random.IntN(2) == 0)) {
				send("work.do", fmt.Sprintf(`{"do":%q}`, behaviours[random.IntN(len(behaviours))]))
				started++
				continue
			}
			m := <-p.inbox
			switch {
			case ended[m.ID]:
				t.Fatalf("%+v came after the end", m)
			case m.Type == rpc.TypeResult || m.Type == rpc.TypeError:
				ended[m.ID] = true
				open--
			case !cancelled[m.OpID]:
				cancelled[m.OpID] = true
				send("cancel", `{"op_id":"`+m.OpID+`"}`)
			}
		}
		synctest.Wait()
		select {
		case m := <-p.inbox:
			t.Errorf("%+v came after every end", m)
		default:
		}
	})
}

func TestUnreadAnswersHoldBackNewRequests(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newFixture(t, rpc.Limits{}).open(t, reader)
		taken := make(chan struct{}, 1000)
		go func() {
			for range cap(taken) {
				p.Handle(rpc.Request{Method: "echo"})
				taken <- struct{}{}
			}
		}()
		synctest.Wait()
		if len(taken) != 256 {
			t.Errorf("took %d requests from a client that reads nothing", len(taken))
		}
		for range cap(taken) {
			<-p.inbox
		}
	})
}

func TestRequestAllowanceRefillsAndOutlivesTheSession(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t, rpc.Limits{RequestsPerMinute: 2})
		caller := rpc.Caller{Roles: reader.Roles, Account: "192.0.2.1"}
		first := f.open(t, caller)
		first.request("", "echo", `{"name":"a"}`)
		first.request("", "no.such.method", ``)
		first.Close()

		second := f.open(t, caller)
		e := errorOf(second.request("", "echo", `{"name":"a"}`))
		if e.Code != rpc.RateLimited || e.Details.RetryAfterSecs != 60 {
			t.Fatalf("the third request got %+v", e)
		}
		time.Sleep(time.Minute)
		if m := second.request("", "echo", `{"name":"a"}`); m.Type != rpc.TypeResult {
			t.Errorf("after waiting as told, got %+v", errorOf(m))
		}
	})
}

func TestMethodsNeedTheirRole(t *testing.T) {
	f := newFixture(t, rpc.Limits{})
	if e := errorOf(f.open(t, reader).request("", "change", ``)); e.Code != rpc.PermissionDenied {
		t.Errorf("a reader got %+v", e)
	}
	writer := rpc.Caller{Roles: []rpc.Role{rpc.Write}}
	if m := f.open(t, writer).request("", "change", ``); m.Type != rpc.TypeResult {
		t.Errorf("a writer got %+v", errorOf(m))
	}
}

func TestLocalClientCancelsWhenItsCallbackFails(t *testing.T) {
	client := newFixture(t, rpc.Limits{}).Client(reader)
	enough := errors.New("enough")
	var stages []string
	_, err := workMethod.Call(t.Context(), client, &workParams{Do: "flood"},
		func(s *stage) { stages = append(stages, s.Stage) },
		func(*float64) error { return enough })
	if !errors.Is(err, enough) || len(stages) != 1 || stages[0] != "queued" {
		t.Errorf("got %v after stages %q", err, stages)
	}

	ctx, stop := context.WithCancel(t.Context())
	_, err = workMethod.Call(ctx, client, &workParams{Do: "block"}, func(*stage) { stop() }, nil)
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v from a cancelled call", err)
	}
}

func TestEncodeSplicesEncodedValuesIntoPlace(t *testing.T) {
	long := strings.Repeat("x", 20000) // past the encoder's own buffer
	got, err := rpc.Marshal([]any{
		rpc.Encoded(`{"a":1}`),
		long,
		map[string]rpc.Encoded{"b": []byte(`[2]`)},
		rpc.Text("\"\n"),
	})
	want := `[{"a":1},"` + long + `",{"b":[2]},"\"\n"]`
	if err != nil || string(got) != want {
		t.Errorf("got %.40s…%s, %v", got, got[max(0, len(got)-40):], err)
	}
}

func TestErrorCodesMatchTheContract(t *testing.T) {
	data, err := os.ReadFile(filepath.Join(testenv.Root(), "api", "common.json"))
	if err != nil {
		t.Fatal(err)
	}
	var common struct {
		Defs struct {
			ErrorCode struct {
				Enum []rpc.Code `json:"enum"`
			}
		} `json:"$defs"`
	}
	if err := json.Unmarshal(data, &common); err != nil {
		t.Fatal(err)
	}
	ours := []rpc.Code{
		rpc.InvalidRequest, rpc.UnknownMethod, rpc.InvalidParams, rpc.OperationFailed, rpc.OperationCancelled,
		rpc.NotInitialized, rpc.RateLimited, rpc.InternalError, rpc.Unauthenticated, rpc.PermissionDenied,
	}
	if diff := cmp.Diff(common.Defs.ErrorCode.Enum, ours); diff != "" {
		t.Error(diff)
	}
}
