package notify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"time"
)

// With its header, a frame stays under the 2,048 bytes that RFC 5424 asks receivers to take.
const maxSyslogTextBytes = 1600

var (
	syslogFacilities = map[string]int{
		"user": 1, "daemon": 3,
		"local0": 16, "local1": 17, "local2": 18, "local3": 19, "local4": 20, "local5": 21, "local6": 22, "local7": 23,
	}
	syslogSeverities = map[Severity]int{Critical: 2, Warning: 4, Info: 6}
	syslogPorts      = map[string]string{"udp": "514", "tcp": "514", "tls": "6514"}
)

const syslogNotice = 5

// syslog writes each message as one RFC 5424 frame.
type syslog struct {
	scheme   string
	address  string
	facility int
}

func newSyslog(s Settings) (sender, error) {
	u, err := parseURL(s.URL.Value, "udp", "tcp", "tls")
	if err != nil {
		return nil, err
	}
	facility, ok := syslogFacilities[strings.ToLower(cmp.Or(s.Facility, "daemon"))]
	if !ok {
		return nil, fmt.Errorf("facility: %q is not daemon, user or one of local0 to local7", s.Facility)
	}
	return &syslog{
		scheme:   u.Scheme,
		address:  net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), syslogPorts[u.Scheme])),
		facility: facility,
	}, nil
}

func (s *syslog) send(ctx context.Context, m *message) error {
	frame := s.frame(m)
	network := "udp"
	if s.scheme != "udp" {
		network = "tcp"
		frame = fmt.Sprintf("%d %s", len(frame), frame) // RFC 6587, section 3.4.1
	}

	// A connection that was kept would take the next write even after its peer had gone.
	conn, err := dial(ctx, network, s.address, s.scheme == "tls")
	if err != nil {
		return networkError(ctx, err)
	}
	defer conn.Close()
	if _, err := io.WriteString(conn, frame); err != nil {
		return networkError(ctx, err)
	}

	// Syslog has no answer, but a closed UDP port or a reset shows as an error of the next read.
	_ = conn.SetReadDeadline(time.Now().Add(100 * time.Millisecond))
	_, err = conn.Read(make([]byte, 1))
	if err == nil || errors.Is(err, io.EOF) || errors.Is(err, os.ErrDeadlineExceeded) {
		return nil
	}
	return networkError(ctx, err)
}

func (s *syslog) frame(m *message) string {
	severity := syslogSeverities[m.severity()]
	onlyEndings := len(m.notices) == 0
	for cause := range m.counts {
		onlyEndings = onlyEndings && cause.event == closed
	}
	if onlyEndings {
		severity = max(severity, syslogNotice)
	}

	host, _ := os.Hostname()
	text := strings.NewReplacer("\n  ", "; ", "\n", " | ").Replace(m.text(maxSyslogTextBytes))
	now := time.Now().UTC().Format("2006-01-02T15:04:05.000Z")
	return fmt.Sprintf("<%d>1 %s %s monocle %d incidents - \ufeff%s",
		s.facility*8+severity, now, cmp.Or(host, "-"), os.Getpid(), text)
}
