package irrdata_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"monocle/internal/dataset"
	"monocle/internal/dataset/datasettest"
	"monocle/internal/dataset/irrdata"
)

func nrtmReply(first, last int, changes ...string) string {
	return fmt.Sprintf("%%START Version: 3 TEST %d-%d\n\n%s%%END TEST\n", first, last, strings.Join(changes, ""))
}

// serveNRTM starts a loopback server that answers a query with the reply for its
// first serial, and returns its address.
func serveNRTM(t *testing.T, replies map[int]string) string {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	answer := func(conn net.Conn) {
		defer conn.Close()
		query, _ := bufio.NewReader(conn).ReadString('\n')
		var first int
		if _, err := fmt.Sscanf(query, "-g TEST:3:%d-LAST\n", &first); err != nil || replies[first] == "" {
			t.Errorf("unexpected query %q", query)
		}
		_, _ = io.WriteString(conn, replies[first])
	}

	var server sync.WaitGroup
	server.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			answer(conn)
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		server.Wait()
	})
	return listener.Addr().String()
}

// newNRTMFixture returns a mirror that has loaded the mntners A and B at serial 10.
func newNRTMFixture(t *testing.T, replies map[int]string) *fixture {
	t.Helper()
	f := newFixture(t, irrdata.Source{
		Name:       "TEST",
		From:       []string{datasettest.File(t, object("mntner: A")+object("mntner: B"))},
		SerialFrom: datasettest.File(t, "10\r\n"),
		NRTM:       serveNRTM(t, replies),
	})
	f.wantRefresh("TEST: 2 objects loaded, at serial 10", dataset.Request{})
	f.wantEvents("full_reload TEST")
	return f
}

func TestNRTMChangesAreAppliedInOrder(t *testing.T) {
	f := newNRTMFixture(t, map[int]string{
		11: nrtmReply(11, 20,
			"ADD 11\n\n"+route("192.0.2.0/24", 1),
			"DEL 12\n\n"+object("mntner: A"),
			"DEL 13\n\n"+object("mntner: NEVER-SEEN"),
			"ADD 14\n\n"+object("mntner: B"), // It is the same as the stored one.
			"ADD 15\n\n"+object("route: not a prefix"),
			"ADD 16\n\n"+object("mntner: A", "descr: back again"),
		),
		21: "% Warning: there are no newer updates available\n",
	})

	f.wantRefresh("TEST: 2 added or changed, 1 deleted, 1 skipped, at serial 20", dataset.Request{})
	f.wantVisible("A", "B", "192.0.2.0/24AS1")
	f.wantEvents("add_or_update 192.0.2.0/24AS1 mirror 11", "delete A mirror 12", "add_or_update A mirror 16")

	f.wantRefresh("TEST: no changes, at serial 20", dataset.Request{})
	f.wantEvents()

	// A forced refresh goes back to the dump.
	f.wantRefresh("TEST: 1 added or changed, 1 deleted, at serial 10", dataset.Request{Force: true})
	f.wantVisible("A", "B")
}

func TestAnNRTMReplyThatBreaksOffChangesNothing(t *testing.T) {
	reply := nrtmReply(11, 12, "DEL 12\n\n"+object("mntner: A"))
	f := newNRTMFixture(t, map[int]string{11: strings.TrimSuffix(reply, "%END TEST\n")})
	_, err := f.refresh(dataset.Request{})
	wantError(t, err, "before its %END")
	f.wantVisible("A", "B")
	f.wantEvents()
	if serial := f.status().Serial; serial != 10 {
		t.Errorf("the serial became %d", serial)
	}
}

func TestASavedNRTMReplyNeedsADump(t *testing.T) {
	f := newFixture(t)
	reply := nrtmReply(5, 5, "ADD 5\n\n"+object("mntner: B"))
	_, err := f.refresh(refreshTest, reply)
	wantError(t, err, "load a dump first")

	f.load("TEST", object("mntner: A"))
	f.wantRefresh("TEST: 1 added or changed, at serial 5", refreshTest, reply)
	f.wantVisible("A", "B")
}

func TestADumpLoadsThoughItsSerialIsUnreadable(t *testing.T) {
	f := newFixture(t, irrdata.Source{
		Name:       "TEST",
		From:       []string{datasettest.File(t, object("mntner: A"))},
		SerialFrom: datasettest.File(t, "ten\n"),
	})
	f.wantRefresh("TEST cannot be followed, since its serial could not be read: the file is not one number\n"+
		"TEST: 1 objects loaded", dataset.Request{})
}

func TestAPollLeavesAFreshDumpAlone(t *testing.T) {
	path := datasettest.File(t, object("mntner: A"))
	f := newFixture(t, irrdata.Source{Name: "TEST", From: []string{path}})
	poll := dataset.Request{Scheduled: true}
	f.wantRefresh("TEST: 1 objects loaded", poll)

	if err := os.Rename(datasettest.File(t, object("mntner: LATER")), path); err != nil {
		t.Fatal(err)
	}
	f.wantRefresh("", poll)
	f.wantVisible("A")

	f.TTL = 0
	f.wantRefresh("TEST: 1 added or changed, 1 deleted", poll)
	f.wantVisible("LATER")
}

func TestAFailingSourceDoesNotStopTheRest(t *testing.T) {
	f := newFixture(t,
		irrdata.Source{Name: "BROKEN", From: []string{filepath.Join(t.TempDir(), "missing")}},
		irrdata.Source{Name: "TEST", From: []string{datasettest.File(t, object("mntner: A"))}},
	)
	_, err := f.refresh(dataset.Request{})
	wantError(t, err, "BROKEN: ")
	f.wantVisible("A")
}
