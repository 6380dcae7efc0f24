package notify

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
)

// sendHostile sends a sample whose names try to leave their places.
func sendHostile(t *testing.T, s Settings) error {
	t.Helper()
	sender, err := newSender(s)
	if err != nil {
		return err
	}
	m := sample("https://monocle.example.net")
	m.changes[0].WatchName = hostileName
	m.changes[0].ASNames["64511"] = hostileName
	return sendOnce(t.Context(), sender, m, s.Timeout)
}

func TestWebhookIsTemplatedAndSigned(t *testing.T) {
	r := newReceiver(t, nil)
	s := settings("hook", kindWebhook, r.url)
	s.SigningKey.File = filepath.Join(t.TempDir(), "key")
	must(t, os.WriteFile(s.SigningKey.File, []byte("key\n"), 0o600))
	s.Headers.Value = "Authorization: Bearer x"
	s.Template.Value = `{{range .incidents}}{"printed": "{{.watch_name}}", "whole": {{json .watch_name}},
		"rest": "{{.origin_asn}}{{.fault_asn}}{{if eq .event "opened"}}!{{end}}"}{{end}}`
	must(t, sendHostile(t, s))

	got := r.next()
	var body map[string]string
	must(t, json.Unmarshal(got.body, &body))
	if body["printed"] != hostileName || body["whole"] != hostileName || body["rest"] != "64511!" {
		t.Errorf("the body is %s", got.body)
	}
	mac := hmac.New(sha256.New, []byte("key"))
	fmt.Fprintf(mac, "%s.%s", got.header.Get("X-Monocle-Timestamp"), got.body)
	signature := fmt.Sprintf("sha256=%x", mac.Sum(nil))
	if got.header.Get("X-Monocle-Signature") != signature || got.header.Get("Authorization") != "Bearer x" {
		t.Errorf("the headers are %v", got.header)
	}

	s.ContentType = "application/x-www-form-urlencoded"
	s.Template.Value = "{{range .incidents}}name={{.watch_name}}{{end}}"
	must(t, sendHostile(t, s))
	form, err := url.ParseQuery(string(r.next().body))
	if err != nil || len(form) != 1 || form.Get("name") != hostileName {
		t.Errorf("the form is %v, %v", form, err)
	}
}

func TestSlackGetsNoMarkup(t *testing.T) {
	r := newReceiver(t, nil)
	must(t, sendHostile(t, settings("chat", kindSlack, r.url)))
	var body fields
	must(t, json.Unmarshal(r.next().body, &body))
	text, _ := body["text"].(string)
	if body["mrkdwn"] != false || !strings.Contains(text, "&lt;!channel&gt; &amp;x=1  Bcc") {
		t.Errorf("the body is %v", body)
	}
}

func TestSyslogGetsOneFrame(t *testing.T) {
	frame := regexp.MustCompile(`^<156>1 \S+Z \S+ monocle \d+ incidents - \x{feff}[^\r\n]*<!channel>[^\r\n]*$`)

	udp, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	defer udp.Close()
	s := settings("log", kindSyslog, "udp://"+udp.LocalAddr().String())
	s.Facility = "local3"
	must(t, sendHostile(t, s))
	packet := make([]byte, 4096)
	n, _, err := udp.ReadFrom(packet)
	if err != nil || !frame.Match(packet[:n]) {
		t.Errorf("UDP got %q, %v", packet[:n], err)
	}

	tcp, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer tcp.Close()
	s.URL.Value = "tcp://" + tcp.Addr().String()
	must(t, sendHostile(t, s))
	conn, err := tcp.Accept()
	must(t, err)
	defer conn.Close()
	stream, err := io.ReadAll(conn)
	length, rest, _ := strings.Cut(string(stream), " ")
	if err != nil || length != fmt.Sprint(len(rest)) || !frame.MatchString(rest) {
		t.Errorf("TCP got %q, %v", stream, err)
	}
}

func TestErrorsNameTheCauseAndNoSecret(t *testing.T) {
	missing := newReceiver(t, func(string) int { return http.StatusNotFound })
	moved := newReceiver(t, func(string) int { return http.StatusFound })
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer silent.Close()
	echo, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer echo.Close()
	go func() {
		if conn, err := echo.Accept(); err == nil {
			defer conn.Close()
			_, _ = io.Copy(conn, conn)
		}
	}()

	for want, change := range map[string]func(*Settings){
		"HTTP 404":       func(*Settings) {},
		"redirects":      func(s *Settings) { s.URL.Value = moved.url },
		"not understood": func(s *Settings) { s.URL.Value = "http://" + echo.Addr().String() + "/SECRET" },
		"speak TLS":      func(s *Settings) { s.URL.Value = strings.Replace(missing.url, "http", "https", 1) },
		"in time": func(s *Settings) {
			s.URL.Value = "http://u:SECRET@" + silent.Addr().String() + "/SECRET"
			s.Timeout = 10 * time.Millisecond
		},
		"malformed":  func(s *Settings) { s.URL.Value = "http://u:SECRET/x@127.0.0.1" },
		"must begin": func(s *Settings) { s.URL.Value = "SECRET" },
		"header 1":   func(s *Settings) { s.Headers.Value = "Bearer SECRET" },
		"not JSON":   func(s *Settings) { s.Template.Value = "token=SECRET" },
		`"titel"`:    func(s *Settings) { s.Template.Value = `{"SECRET": "{{.titel}}"}` },
		"both set":   func(s *Settings) { s.URL.File = "url" },
	} {
		s := settings("hook", kindWebhook, missing.url)
		change(&s)
		err := sendHostile(t, s)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
