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

	mu      sync.Mutex
	version string // of the files as they were last read
	pair    *tls.Certificate
}

// current returns the last good pair, reloading it if the files have changed. If
// they are bad it also returns an error, once for each version of them.
func (c *certificate) current() (*tls.Certificate, error) {
	version := fileVersion(c.certFile) + fileVersion(c.keyFile)
	c.mu.Lock()
	defer c.mu.Unlock()
	if version == c.version {
		return c.pair, nil
	}

	c.version = version
	pair, err := tls.LoadX509KeyPair(c.certFile, c.keyFile)
	if err != nil {
		return c.pair, err
	}
	c.pair = &pair
	return c.pair, nil
}

// fileVersion returns text that changes whenever the file does.
func fileVersion(path string) string {
	info, err := os.Stat(path)
	if err != nil {
		return "absent"
	}
	return fmt.Sprint(info.ModTime(), info.Size())
}
