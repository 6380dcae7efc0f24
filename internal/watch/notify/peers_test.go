package notify

import (
	"fmt"
	"io"
	"mime"
	"net"
	"net/http"
	"net/mail"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"monocle/internal/store/journal"
	"monocle/internal/testenv"
)

func freeAddress(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer listener.Close()
	return listener.Addr().String()
}

// startPeer runs a program in dir, and waits until it listens at the address.
func startPeer(t *testing.T, dir, address, program string, args ...string) (stop func()) {
	cmd := exec.Command(testenv.Program(t, program), args...)
	cmd.Dir = dir
	cmd.Env = append(os.Environ(), "PYTHONPATH="+dir)
	cmd.Stderr = t.Output()
	must(t, cmd.Start())
	stop = func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	}
	t.Cleanup(stop)
	eventually(t, program+" listens", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return stop
}

// activeAlerts describes what an Alertmanager holds.
func activeAlerts(t *testing.T, address string) (described []string) {
	response, err := http.Get("http://" + address + alertsPath)
	must(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(t, err)
	var alerts []alert
	must(t, json.Unmarshal(body, &alerts))
	for _, a := range alerts {
		described = append(described, a.Labels["severity"]+" "+a.Labels["watch"]+" "+a.Annotations["summary"])
	}
	slices.Sort(described)
	return described
}

func TestAlertmanager(t *testing.T) {
	s := newSite(t, journal.Retention{})
	address := freeAddress(t)
	start := func() (stop func()) {
		dir := t.TempDir()
		const config = "route: {receiver: none}\nreceivers: [{name: none}]\n"
		must(t, os.WriteFile(filepath.Join(dir, "config.yml"), []byte(config), 0o600))
		return startPeer(t, dir, address, "prometheus-alertmanager", "--config.file=config.yml", "--storage.path=.",
			"--web.listen-address="+address, "--cluster.listen-address=", "--log.level=warn")
	}
	expect := func(want ...string) {
		t.Helper()
		eventually(t, fmt.Sprintf("the alerts are %q", want), func() bool {
			return slices.Equal(activeAlerts(t, address), want)
		})
	}
	stopAlertmanager := start()
	destination := settings("am", kindAlertmanager, "http://"+address)
	n := s.prepare(destination)
	stop := s.run(n)

	s.publish(
		event(opened, 1, fields{"severity": "warning", "watch_name": hostileName}),
		event(opened, 2, fields{"kind": feedDown, "watch_name": "a"}),
		event(opened, 3, fields{"kind": feedDown, "watch_name": "b"}),
	)
	expect("critical  The live feed is down for 2 watches: a, b", "warning "+hostileName+" summary 1")
	s.publish(
		event(updated, 1, fields{"severity": "warning", "kind": "route_leak", "summary": "more peers"}),
		event(closed, 2, fields{"kind": feedDown}),
	)
	standing := []string{"critical  The live feed is down for 1 watch: b", "warning " + hostileName + " more peers"}
	expect(standing...)

	s.waitForHead(n)
	stop()
	stopAlertmanager()
	start()
	s.run(s.prepare(destination))
	expect(standing...)

	s.publish(event(updated, 1, fields{"previous_severity": "warning"}), event(closed, 3, fields{"kind": feedDown}))
	expect("critical bank summary 1")
	s.publish(event(closed, 1, nil))
	expect()
	s.publish(event(opened, 4, fields{"from_archive": true}), event(closed, 4, fields{"from_archive": true}))
	expect("critical bank Found late: summary 4")
}

const pickyMailbox = `
from aiosmtpd.handlers import Mailbox

class Picky(Mailbox):
    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("gone"):
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"
`

func TestEmail(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "picky.py"), []byte(pickyMailbox), 0o600))
	address := freeAddress(t)
	startPeer(t, dir, address, "aiosmtpd", "--nosetuid", "--listen", address, "--class", "picky.Picky", "box")

	s := settings("mail", kindEmail, "smtp://"+address)
	s.From = "Monocle <monocle@example.net>"
	s.To = []string{"gone@example.net", "noc@example.net"}
	if err := sendHostile(t, s); err == nil || !strings.HasSuffix(err.Error(), "the address gone@example.net") {
		t.Errorf("got %v", err)
	}

	files, _ := filepath.Glob(filepath.Join(dir, "box", "new", "*"))
	if len(files) != 1 {
		t.Fatalf("the mailbox has %q", files)
	}
	raw, err := os.ReadFile(files[0])
	must(t, err)
	got, err := mail.ReadMessage(strings.NewReader(string(raw)))
	must(t, err)
	subject, err := new(mime.WordDecoder).DecodeHeader(got.Header.Get("Subject"))
	must(t, err)
	if got.Header.Get("X-RcptTo") != "noc@example.net" || got.Header.Get("Bcc") != "" ||
		!strings.Contains(subject, "&x=1  Bcc: evil@example.net = ?utf-8?q?x?= {{.id}} é") {
		t.Errorf("the mail is\n%s", raw)
	}

	s.URL.Value = "smtp://user:SECRET@" + address
	if err := sendHostile(t, s); err == nil || err.Error() != "the mail server does not offer STARTTLS" {
		t.Errorf("signing in without TLS gave %v", err)
	}
}
