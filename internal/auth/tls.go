package auth

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"os"
	"sync"
)

// TLSConfig serves the certificate in a pair of PEM files, and takes up a
// renewed one without a restart.
func TLSConfig(certFile, keyFile string, log *slog.Logger) (*tls.Config, error) {
	c := &certificate{certFile: certFile, keyFile: keyFile}
	if _, err := c.current(); err != nil {
		return nil, fmt.Errorf("server.tls_cert and server.tls_key: %w", err)
	}
	return &tls.Config{
		NextProtos: []string{"http/1.1"}, // a WebSocket takes its connection over
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			pair, err := c.current()
			if err != nil {
				log.Warn("cannot read the new TLS certificate; still using the old", "error", err)
			}
			return pair, nil
		},
	}, nil
}

type certificate struct {
	certFile, keyFile string

	mu    sync.Mutex
	stamp string // of the files as they were last read
	pair  *tls.Certificate
}

// current returns the last good pair, with an error once for each bad one.
func (c *certificate) current() (*tls.Certificate, error) {
	stamp := stampOf(c.certFile) + stampOf(c.keyFile)
	c.mu.Lock()
	defer c.mu.Unlock()
	if stamp == c.stamp {
		return c.pair, nil
	}
	c.stamp = stamp
	pair, err := tls.LoadX509KeyPair(c.certFile, c.keyFile)
	if err == nil {
		c.pair = &pair
	}
	return c.pair, err
}

func stampOf(path string) string {
	info, err := os.Stat(path)
	if err != nil {
		return "absent"
	}
	return fmt.Sprint(info.ModTime(), info.Size())
}
