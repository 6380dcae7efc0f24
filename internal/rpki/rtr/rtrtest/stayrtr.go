package rtrtest

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"monocle/internal/testenv"
)

// StayRTR is a real validator's server, which reads its file every second.
type StayRTR struct {
	Location string
	path     string
	tb       testing.TB
}

// StartStayRTR serves an export in rpki-client's JSON until the test ends.
func StartStayRTR(tb testing.TB, export string, args ...string) *StayRTR {
	tb.Helper()
	program := testenv.Program(tb, "stayrtr")
	listener := listen(tb)
	address := listener.Addr().String()
	_ = listener.Close()
	s := &StayRTR{Location: "rtr://" + address, path: filepath.Join(tb.TempDir(), "vrps.json"), tb: tb}
	s.Set(export)

	usual := []string{"-bind", address, "-cache", s.path, "-checktime=false", "-metrics.addr=", "-refresh", "1"}
	cmd := exec.CommandContext(tb.Context(), program, append(usual, args...)...)
	if err := cmd.Start(); err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = cmd.Wait() })
	Await(tb, "stayrtr to listen", func() bool {
		conn, err := new(net.Dialer).DialContext(tb.Context(), "tcp", address)
		return err == nil && conn.Close() == nil
	})
	return s
}

// Set replaces the export.
func (s *StayRTR) Set(export string) {
	s.tb.Helper()
	if err := os.WriteFile(s.path+".new", []byte(export), 0o600); err != nil {
		s.tb.Fatal(err)
	}
	if err := os.Rename(s.path+".new", s.path); err != nil {
		s.tb.Fatal(err)
	}
}

// Await waits until a condition holds, and fails the test if that takes a minute.
func Await(tb testing.TB, what string, holds func() bool) {
	tb.Helper()
	deadline := time.Now().Add(time.Minute)
	for !holds() {
		if time.Now().After(deadline) {
			tb.Fatal("gave up waiting for " + what)
		}
		time.Sleep(5 * time.Millisecond)
	}
}
