package notify

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"monocle/internal/text/charset"
)

// The kinds of destination.
const (
	kindWebhook      = "webhook"
	kindSlack        = "slack"
	kindTelegram     = "telegram"
	kindEmail        = "email"
	kindAlertmanager = "alertmanager"
	kindSyslog       = "syslog"
)

const maxSecretFileSize = 64 << 10

// Settings describe a destination. The manual's page on notifications says what each means.
type Settings struct {
	Name        string
	Kind        string
	MinSeverity Severity
	Default     bool
	Interval    time.Duration
	Timeout     time.Duration

	URL         Secret
	SigningKey  Secret
	Password    Secret
	Headers     Secret // one on each line
	Template    Secret // some services want a token in the body
	ContentType string

	From     string
	To       []string
	StartTLS string
	Facility string
}

// Secret is a value that is never shown, or the file that holds it. The file is read only by
// a process that sends, since others may not be allowed to.
type Secret struct {
	Value string
	File  string
}

// read sets Value from the file. The key names the setting, for errors.
func (s *Secret) read(key string) error {
	if s.File == "" {
		return nil
	}
	if s.Value != "" {
		return fmt.Errorf("%s and %[1]s_file are both set; keep one", key)
	}
	text, _, err := charset.ReadFile(s.File, maxSecretFileSize)
	if err != nil {
		return fmt.Errorf("%s_file: %w", key, err)
	}
	s.Value = strings.TrimSpace(string(text))
	if s.Value == "" {
		return fmt.Errorf("%s_file: %s is empty", key, s.File)
	}
	return nil
}

// A sender makes one attempt to deliver a message. Its errors hold no secret.
type sender interface {
	send(ctx context.Context, m *message) error
}

// newSender checks the settings and reads their files.
func newSender(s Settings) (sender, error) {
	err := errors.Join(
		s.URL.read("url"),
		s.SigningKey.read("secret"),
		s.Password.read("password"),
		s.Headers.read("headers"),
		s.Template.read("template"),
	)
	if err != nil {
		return nil, err
	}

	switch s.Kind {
	case kindWebhook:
		return newWebhook(s)
	case kindSlack, kindTelegram:
		return newChat(s)
	case kindAlertmanager:
		return newAlertmanager(s)
	case kindEmail:
		return newEmail(s)
	case kindSyslog:
		return newSyslog(s)
	}
	return nil, fmt.Errorf("%q is not a kind of destination", s.Kind)
}

// parseURL never quotes the URL in its errors.
func parseURL(text string, schemes ...string) (*url.URL, error) {
	if text == "" {
		return nil, errors.New("url is missing")
	}
	u, err := url.Parse(text)
	// With a bare / ? or # in a password, what comes before it is taken for the host and port.
	if err != nil || u.User == nil && u.Port() != "" && strings.Contains(text, "@") {
		return nil, errors.New("url is malformed; percent-encode its password, and any other @")
	}
	if !slices.Contains(schemes, u.Scheme) || u.Hostname() == "" {
		return nil, fmt.Errorf("url must begin with %s://, and then a host", strings.Join(schemes, ":// or "))
	}
	return u, nil
}
