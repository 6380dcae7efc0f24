// Package clustertest runs a real NATS server on loopback, for tests and benchmarks.
package clustertest

import (
	"errors"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// Run starts a server that keeps JetStream's files in dir, or has no JetStream if dir is empty.
// If port is 0, the server listens on any free port.
func Run(dir string, port int) (*server.Server, error) {
	if port == 0 {
		port = server.RANDOM_PORT
	}
	s, err := server.NewServer(&server.Options{
		Host:      "127.0.0.1",
		Port:      port,
		JetStream: dir != "",
		StoreDir:  dir,
		NoLog:     true,
		NoSigs:    true,
	})
	if err != nil {
		return nil, err
	}

	s.Start()
	if !s.ReadyForConnections(time.Minute) {
		return nil, errors.New("nats-server did not start")
	}
	return s, nil
}

// Start runs a server until the test ends.
func Start(t testing.TB, port int) *server.Server {
	t.Helper()
	s, err := Run(t.TempDir(), port)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		s.Shutdown()
		s.WaitForShutdown()
	})
	return s
}
