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
	return run(&server.Options{Port: port, JetStream: dir != "", StoreDir: dir})
}

func run(options *server.Options) (*server.Server, error) {
	options.Host = "127.0.0.1"
	options.NoLog = true
	options.NoSigs = true
	s, err := server.NewServer(options)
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
	stopAtEnd(t, s)
	return s
}

// StartWithConfig is Start with the text of a configuration file, which must turn on JetStream.
func StartWithConfig(t testing.TB, config string) *server.Server {
	t.Helper()
	options := new(server.Options)
	if err := options.ProcessConfigString(config); err != nil {
		t.Fatal(err)
	}
	options.Port = server.RANDOM_PORT
	options.StoreDir = t.TempDir()
	s, err := run(options)
	if err != nil {
		t.Fatal(err)
	}
	stopAtEnd(t, s)
	return s
}

func stopAtEnd(t testing.TB, s *server.Server) {
	t.Cleanup(func() {
		s.Shutdown()
		s.WaitForShutdown()
	})
}
