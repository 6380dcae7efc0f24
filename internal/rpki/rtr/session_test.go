package rtr_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"monocle/internal/rpki/rtr"
	"monocle/internal/rpki/rtr/rtrtest"
)

const roa = "192.0.2.0/24 64496"

var pdu = rtrtest.PDU

// answer wraps PDUs in a Cache Response and an End of Data.
func answer(version uint8, pdus ...[]byte) []byte {
	end := pdu(version, 7, 9, 5, 60, 30, 900)
	if version == 0 {
		end = pdu(0, 7, 9, 5)
	}
	return slices.Concat(pdu(version, 3, 9), slices.Concat(pdus...), end)
}

// A script is a connection that gives fixed bytes, and keeps what it is sent.
type script struct {
	net.Conn
	from io.Reader
	sent *bytes.Buffer
}

func (s script) Read(p []byte) (int, error)     { return s.from.Read(p) }
func (s script) Write(p []byte) (int, error)    { return s.sent.Write(p) }
func (script) Close() error                     { return nil }
func (script) SetReadDeadline(time.Time) error  { return nil }
func (script) SetWriteDeadline(time.Time) error { return nil }

// play reads answers until an error. Each connection gets the next of the streams, or else the last.
func play(ctx context.Context, streams ...[]byte) (answers []*rtr.Answer, sent []byte, err error) {
	var queries bytes.Buffer
	dial := func(context.Context) (net.Conn, error) {
		conn := script{from: bytes.NewReader(streams[0]), sent: &queries}
		streams = streams[min(1, len(streams)-1):]
		return conn, nil
	}
	session, next, err := rtr.Open(ctx, dial, time.Minute)
	if err == nil {
		defer session.Close()
	}
	for err == nil {
		answers = append(answers, next)
		next, err = session.Next(time.Minute)
	}
	return answers, queries.Bytes(), err
}

func TestVersionFallback(t *testing.T) {
	whole := func(version uint8) []byte { return answer(version, rtrtest.Prefix(version, roa)) }
	for name, tt := range map[string]struct {
		streams [][]byte
		want    uint8
	}{
		"the latest":        {streams: [][]byte{whole(2)}, want: 2},
		"a lower answer":    {streams: [][]byte{whole(1)}, want: 1},
		"an error":          {streams: [][]byte{pdu(1, 10, 4, 0, 0), whole(1)}, want: 1},
		"hanging up, twice": {streams: [][]byte{nil, nil, whole(0)}, want: 0},
		"a notify first":    {streams: [][]byte{slices.Concat(pdu(0, 0, 9, 5), whole(2))}, want: 2},
	} {
		answers, sent, err := play(t.Context(), tt.streams...)
		if len(answers) != 1 || answers[0].Version != tt.want || len(answers[0].Changes) != 1 {
			t.Fatalf("%s: got %v, %v", name, answers, err)
		}
		for i := range tt.streams {
			if query := sent[8*i:][:8]; !bytes.Equal(query, pdu(uint8(2-i), 2, 0)) {
				t.Errorf("%s: query %d is %x", name, i, query)
			}
		}
		wantExpire := 900 * time.Second
		if tt.want == 0 {
			wantExpire = 2 * time.Hour
		}
		if answers[0].Expire != wantExpire {
			t.Errorf("%s: the expire interval is %s", name, answers[0].Expire)
		}
	}
}

func TestBadAnswersAreRefusedWhole(t *testing.T) {
	good := rtrtest.Prefix(2, roa)
	for want, stream := range map[string][]byte{
		"closed the connection":      slices.Concat(pdu(2, 3, 9), good),
		`no data yet: "wait"`:        pdu(2, 10, 2, 0, 4, 0x77616974),
		"is this an RTR port":        []byte("HTTP/1.1 400 Bad Request\r\n\r\n"),
		"host bits":                  answer(2, rtrtest.Prefix(2, "192.0.2.1/24 1")),
		"maximum length 33":          answer(2, pdu(2, 4, 0, 0x01182100, 0xc0000200, 1)),
		"cannot have 12 bytes":       answer(2, pdu(2, 6, 0, 1)),
		"in reply to a Reset Query":  answer(2, rtrtest.Prefix(2, "-"+roa)),
		"version 1, not 2":           answer(2, rtrtest.Prefix(1, roa)),
		"type 12":                    answer(2, pdu(2, 12, 0)),
		"session ID":                 slices.Concat(pdu(2, 3, 9), good, pdu(2, 7, 8, 5, 0, 0, 0)),
		"before any is announced":    answer(2, pdu(2, 11, 0, 64496)),
		"neither the current layout": answer(2, pdu(2, 11, 0, 0x01000002, 64496, 1)),
	} {
		answers, _, err := play(t.Context(), stream)
		if len(answers) != 0 || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, %v; want %q", answers, err, want)
		}
	}
}

func TestASPALayouts(t *testing.T) {
	notify := pdu(2, 0, 9, 6)
	// In the current layout AS1's withdrawal with two providers has the very bytes of draft 10's for AS7.
	ambiguous := pdu(2, 11, 0, 1, 7, 8)
	for name, tt := range map[string]struct {
		first, second [][]byte
		want          string
	}{
		"current": {
			first:  [][]byte{pdu(2, 11, 0x100, 1, 7, 8), pdu(2, 11, 0x100, 7, 8), pdu(2, 11, 0x100, 9, 8)},
			second: [][]byte{ambiguous, pdu(2, 11, 0x100, 7, 3), pdu(2, 11, 0, 9)},
			want:   "[{1 [7 8]} {7 [8]} {9 [8]}] [{7 [3]}]",
		},
		"draft 10": {
			first: [][]byte{
				pdu(2, 11, 0, 0x01000002, 1, 7, 8),
				pdu(2, 11, 0, 0x01000001, 7, 8),
				pdu(2, 11, 0, 0x01010001, 7, 9),
			},
			second: [][]byte{ambiguous},
			want:   "[{1 [7 8]} {7 [8 9]}] [{1 [7 8]} {7 [9]}]",
		},
	} {
		answers, _, err := play(t.Context(), slices.Concat(answer(2, tt.first...), notify, answer(2, tt.second...)))
		if len(answers) != 2 {
			t.Fatal(name, err)
		}
		if got := fmt.Sprint(answers[0].ASPAs, answers[1].ASPAs); got != tt.want {
			t.Errorf("%s: got %s, want %s", name, got, tt.want)
		}
	}
}

func open(t *testing.T, location string, timeout time.Duration) (*rtr.Session, *rtr.Answer, error) {
	address, err := rtr.Address(location)
	if err != nil {
		t.Fatal(err)
	}
	dial := func(ctx context.Context) (net.Conn, error) { return new(net.Dialer).DialContext(ctx, "tcp", address) }
	return rtr.Open(t.Context(), dial, timeout)
}

func TestASilentValidatorTimesOut(t *testing.T) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	_, _, err = open(t, "rtr://"+listener.Addr().String(), 200*time.Millisecond)
	if err == nil || !strings.Contains(err.Error(), "silent for 200ms") && !strings.Contains(err.Error(), "timeout") {
		t.Errorf("got %v", err)
	}
}

func TestStayRTR(t *testing.T) {
	export := func(origin int, providers string) string {
		aspas := `[{"customer_asid":64496,"providers":[` + providers + `]}]`
		return fmt.Sprintf(`{"roas":[{"prefix":"2001:db8::/32","maxLength":48,"asn":%d}],
			"provider_authorizations":{"ipv4":%s,"ipv6":%[2]s}}`, origin, aspas)
	}
	for version, wantASPAs := range []string{"[] []", "[] []", "[{64496 [1 2]}] [{64496 [2 3]}]"} {
		t.Run(fmt.Sprint("version ", version), func(t *testing.T) {
			t.Parallel()
			server := rtrtest.StartStayRTR(t, export(1, "1,2"), "-protocol", fmt.Sprint(version))
			session, first, err := open(t, server.Location, time.Minute)
			if err != nil {
				t.Fatal(err)
			}
			defer session.Close()
			server.Set(export(2, "2,3"))
			var second *rtr.Answer
			for second == nil || len(second.Changes) == 0 {
				if second, err = session.Next(time.Hour); err != nil {
					t.Fatal(err)
				}
			}
			const wantChanges = "[{{2001:db8::/32 48 2 } false} {{2001:db8::/32 48 1 } true}]"
			if got := fmt.Sprint(second.Changes); got != wantChanges || second.Whole {
				t.Errorf("the changes are %s", got)
			}
			if got := fmt.Sprint(first.ASPAs, second.ASPAs); got != wantASPAs {
				t.Errorf("in version %d, the ASPAs are %s", first.Version, got)
			}
		})
	}
}

func TestAddress(t *testing.T) {
	for location, want := range map[string]string{
		"rtr://validator.example":  "validator.example:323",
		"RTR://[2001:db8::1]:3323": "[2001:db8::1]:3323",
		"rtr://2001:db8::1":        "",
		"rtr://host:65536":         "",
		"rtr://user@host:1":        "",
		"rtr://host:1/path":        "",
		"rtr://:1":                 "",
	} {
		if got, err := rtr.Address(location); got != want || (err == nil) != (want != "") {
			t.Errorf("%s: got %q, %v", location, got, err)
		}
	}
}

func FuzzSession(f *testing.F) {
	whole := answer(2, rtrtest.Prefix(2, roa), rtrtest.Prefix(2, "2001:db8::/32 1"), pdu(2, 11, 0x100, 1, 2))
	f.Add(slices.Concat(whole, pdu(2, 0, 9, 6), answer(2, rtrtest.Prefix(2, "-"+roa), pdu(2, 11, 0, 1))))
	f.Add(slices.Concat(answer(2, pdu(2, 11, 0, 0x01000001, 7, 8)), pdu(2, 0, 9, 6), pdu(2, 8, 0), whole))
	f.Add(slices.Concat(answer(0), pdu(0, 10, 2, 0, 4, 1)))
	f.Fuzz(func(t *testing.T, stream []byte) {
		answers, _, _ := play(t.Context(), stream)
		for _, a := range answers {
			if a.Refresh <= 0 || a.Retry <= 0 || a.Expire <= 0 {
				t.Errorf("the intervals are %+v", a.State)
			}
			for _, c := range a.Changes {
				fits := c.Prefix.Bits() <= int(c.MaxLength) && int(c.MaxLength) <= c.Prefix.Addr().BitLen()
				if !c.Prefix.IsValid() || c.Prefix != c.Prefix.Masked() || !fits {
					t.Errorf("%v was let through", c)
				}
			}
		}
	})
}
