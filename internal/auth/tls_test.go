package auth_test

import (
	"crypto/ed25519"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"math/big"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"monocle/internal/app/apptest"
)

// writeCertificate returns a client that trusts only the new certificate.
func writeCertificate(t *testing.T, certFile, keyFile string, stamp time.Time) *http.Client {
	public, private, _ := ed25519.GenerateKey(nil)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1),
		NotAfter:     time.Now().Add(time.Hour),
		IPAddresses:  []net.IP{net.IPv4(127, 0, 0, 1)},
	}
	cert, err := x509.CreateCertificate(nil, template, template, public, private)
	if err != nil {
		t.Fatal(err)
	}
	key, _ := x509.MarshalPKCS8PrivateKey(private)
	files := map[string]*pem.Block{
		certFile: {Type: "CERTIFICATE", Bytes: cert},
		keyFile:  {Type: "PRIVATE KEY", Bytes: key},
	}
	for path, block := range files {
		if err := os.WriteFile(path, pem.EncodeToMemory(block), 0o600); err != nil {
			t.Fatal(err)
		}
		_ = os.Chtimes(path, stamp, stamp)
	}

	roots := x509.NewCertPool()
	parsed, _ := x509.ParseCertificate(cert)
	roots.AddCert(parsed)
	return &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}
}

func TestTLSFollowsRenewals(t *testing.T) {
	certFile := filepath.Join(t.TempDir(), "cert.pem")
	keyFile := filepath.Join(t.TempDir(), "key.pem")
	first := writeCertificate(t, certFile, keyFile, time.Unix(1e9, 0))
	s := apptest.Start(t, apptest.Settings{"server.tls_cert": certFile, "server.tls_key": keyFile})
	works := func(client *http.Client) bool {
		options := &websocket.DialOptions{HTTPClient: client}
		url := "wss://" + s.Addr + "/ws"
		c, _, err := websocket.Dial(t.Context(), url, options) //nolint:bodyclose // Dial owns the body
		if err != nil {
			return false
		}
		defer c.Close(websocket.StatusNormalClosure, "")
		_ = c.Write(t.Context(), websocket.MessageText, []byte(`{"method":"system.info"}`))
		_, reply, _ := c.Read(t.Context())
		return strings.Contains(string(reply), "server_version")
	}
	if !works(first) {
		t.Fatal("no answer over TLS")
	}
	second := writeCertificate(t, certFile, keyFile, time.Unix(2e9, 0))
	if works(first) || !works(second) {
		t.Error("the renewed certificate is not the one in use")
	}
	if err := os.WriteFile(keyFile, []byte("half written"), 0o600); err != nil {
		t.Fatal(err)
	}
	if !works(second) {
		t.Error("a bad file displaced the good certificate")
	}
}
