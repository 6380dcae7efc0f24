package cli_test

import (
	"strings"
	"testing"

	"monocle/internal/app/apptest"
)

func TestWatchesFromTheShell(t *testing.T) {
	s := newShell(t)
	file := s.write("prefixes.txt", "\uFEFF192.0.2.9/24\r\n\r\n")
	s.ok("watch", "create", "=ours", "--prefix-file", file, "-p", "2001:db8::/32", "-o", "AS64500,64501")
	s.ok("watch", "update", "1", "-o", "")
	got := s.ok("watch", "list", "--format", "csv")
	if got != "id,name,status,prefixes,origins\n1,'=ours,active,192.0.2.0/24 2001:db8::/32,\n" {
		t.Errorf("got %q", got)
	}
	s.ok("watch", "delete", "1")
	if o := s.run("watch", "delete", "1"); o.status != 2 || s.ok("incidents", "--format", "json-line") != "" {
		t.Errorf("got %+v", o)
	}
}

func TestLiveRoutesAndReplaysOnTheDemo(t *testing.T) {
	s := newShell(t)
	remote := "--remote=" + apptest.StartDemo(t, nil).Addr
	got := s.ok("live", "--max-results", "2", "--format", "table", "-c", "synthetic-a", remote)
	if strings.Count(got, "synthetic-a") != 2 {
		t.Errorf("got %q", got)
	}
	got = s.ok("watch", "replay", "1", "-t", "2024-01-01", "-d", "1h", remote)
	if !strings.Contains(got, "AS64511 announced 198.51.100.0/25") {
		t.Errorf("got %q", got)
	}
	s.ok("subscribe", "incidents", "--after-seq", "0", "--max-results", "1", remote)
	if got := s.ok("incidents", "--watch", "1", remote); !strings.Contains(got, "AS64511") {
		t.Errorf("got %q", got)
	}
}

func TestActingOnIncidents(t *testing.T) {
	s := newShell(t)
	remote := "--remote=" + apptest.StartDemo(t, nil).Addr
	s.ok("subscribe", "incidents", "--after-seq", "0", "--max-results", "1", remote)
	for flag, listed := range map[string]bool{
		"--severity=info":                     true,
		"--kind=route_leak,unexpected_origin": true,
		"--kind=route_leak":                   false,
	} {
		got := s.ok("incidents", flag, "--format", "csv", remote)
		if !strings.HasPrefix(got, "id,state,watch,first seen,closed,peers,what\n") ||
			strings.Contains(got, "AS64511") != listed {
			t.Errorf("%s: got %q", flag, got)
		}
	}

	o := s.run("incidents", "ack", "999", "1", remote)
	if o.status != 3 || !strings.Contains(o.stderr, "incident 999") {
		t.Errorf("got %+v", o)
	}
	in := s.shown("incidents", "show", "1", remote)
	if in["acknowledged"] == "" || !strings.Contains(in["peer"], "64511") {
		t.Errorf("got %q", in)
	}
	if o := s.run("incidents", "accept", "1", remote); o.status != 0 || !strings.Contains(o.stderr, "incident 1: ") {
		t.Errorf("got %+v", o)
	}
	for _, command := range []string{"show", "close"} {
		if o := s.run("incidents", command, "999", remote); o.status != 2 || o.stdout != "" {
			t.Errorf("%s: got %+v", command, o)
		}
	}
}

func TestCommandsSayThatNoServerIsWatching(t *testing.T) {
	s := newShell(t)
	for _, command := range []string{
		"watch create Ours -p 192.0.2.0/24", "watch update 1 --valleys", "watch list", "watch show 1", "incidents",
	} {
		if o := s.run(strings.Fields(command)...); o.status != 0 || !strings.Contains(o.stderr, "server") {
			t.Errorf("%s: got %+v", command, o)
		}
	}
}
