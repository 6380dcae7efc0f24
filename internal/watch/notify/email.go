package notify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/textproto"
	"strconv"
	"strings"

	"github.com/wneessen/go-mail"

	"monocle/internal/version"
)

const maxEmailBytes = 64 << 10

type email struct {
	host    string
	secure  bool // TLS from the first byte
	options []mail.Option
	from    string
	to      []string
}

func newEmail(s Settings) (sender, error) {
	u, err := parseURL(s.URL.Value, "smtp", "smtps")
	if err != nil {
		return nil, err
	}
	e := &email{host: u.Hostname(), secure: u.Scheme == "smtps", from: s.From, to: s.To}
	if s.From == "" || len(s.To) == 0 {
		return nil, errors.New("email needs from and to")
	}
	if _, err := e.compose(sample(""), e.to); err != nil {
		return nil, err
	}

	port := 25
	if e.secure {
		port = 465
		e.options = append(e.options, mail.WithSSL())
	}
	if u.Port() != "" {
		port, _ = strconv.Atoi(u.Port()) // NewClient checks the range.
	}
	e.options = append(e.options, mail.WithPort(port), mail.WithTimeout(s.Timeout), mail.WithoutRset())

	user := u.User.Username()
	passwordInURL, _ := u.User.Password()
	password := cmp.Or(s.Password.Value, passwordInURL)
	if (user == "") != (password == "") {
		return nil, errors.New("signing in takes both a user, as in smtp://USER@HOST, and a password")
	}
	if user != "" {
		e.options = append(e.options,
			mail.WithUsername(user),
			mail.WithPassword(password),
			mail.WithOpportunisticSMTPAuth(mail.SMTPAuthPlain, mail.SMTPAuthLogin, mail.SMTPAuthCramMD5))
	}

	policy := mail.TLSOpportunistic
	if s.StartTLS == "off" {
		policy = mail.NoTLS
	} else if s.StartTLS == "required" || user != "" {
		policy = mail.TLSMandatory
	}
	e.options = append(e.options, mail.WithTLSPolicy(policy))
	_, err = mail.NewClient(e.host, e.options...)
	return e, err
}

func (e *email) compose(m *message, to []string) (*mail.Msg, error) {
	msg := mail.NewMsg()
	if err := msg.From(e.from); err != nil {
		return nil, fmt.Errorf("from: %w", err)
	}
	if err := msg.To(to...); err != nil {
		return nil, fmt.Errorf("to: %w", err)
	}
	// A mail reader would decode a name that looks like an encoded word of RFC 2047.
	msg.Subject("Monocle: " + strings.ReplaceAll(m.title(), "=?", "= ?"))
	msg.SetGenHeader("Auto-Submitted", "auto-generated")
	msg.SetGenHeader("X-Monocle-Delivery", m.id)
	msg.SetUserAgent("monocle/" + version.Number)
	msg.SetBodyString(mail.TypeTextPlain, m.text(maxEmailBytes)+"\n")
	return msg, nil
}

func (e *email) send(ctx context.Context, m *message) error {
	err := e.sendTo(ctx, m, e.to)
	if len(e.to) == 1 || !isRefusedRecipient(err) {
		return smtpError(ctx, err)
	}

	// One address that no longer exists must not keep the message from the others.
	var refused []string
	for _, recipient := range e.to {
		err := e.sendTo(ctx, m, []string{recipient})
		if isRefusedRecipient(err) {
			refused = append(refused, recipient)
		} else if err != nil {
			return smtpError(ctx, err)
		}
	}
	if len(refused) == 0 {
		return nil
	}
	return &sendError{
		reason:  "the mail server refused the address " + strings.Join(refused, ", "),
		partial: len(refused) < len(e.to),
	}
}

func (e *email) sendTo(ctx context.Context, m *message, to []string) error {
	msg, err := e.compose(m, to)
	if err != nil {
		return err
	}
	// The library's own context ends with the greeting, so the connection is tied to ours.
	dialer := mail.WithDialContextFunc(func(_ context.Context, network, address string) (net.Conn, error) {
		return dial(ctx, network, address, e.secure)
	})
	client, err := mail.NewClient(e.host, append([]mail.Option{dialer}, e.options...)...)
	if err != nil {
		return err
	}
	err = client.DialAndSendWithContext(ctx, msg)
	if msg.IsDelivered() { // A failure to say goodbye is no reason to send it twice.
		return nil
	}
	return err
}

func isRefusedRecipient(err error) bool {
	failure, ok := errors.AsType[*mail.SendError](err)
	return ok && failure.Reason == mail.ErrSMTPRcptTo && failure.ErrorCode() >= 500
}

// smtpError gives a reply's code without its text, which may repeat the credentials.
func smtpError(ctx context.Context, err error) error {
	if err == nil {
		return nil
	}
	if failure, ok := errors.AsType[*mail.SendError](err); ok && failure.ErrorCode() != 0 {
		refusal := &sendError{reason: fmt.Sprintf("SMTP %d while %s", failure.ErrorCode(), failure.Reason)}
		if failure.Reason == mail.ErrSMTPDataClose && failure.ErrorCode() >= 500 {
			refusal.patience = refusalPatience
			refusal.aboutMessage = true
		}
		return refusal
	}
	if reply, ok := errors.AsType[*textproto.Error](err); ok {
		return fmt.Errorf("SMTP %d while connecting or signing in", reply.Code)
	}

	// The library has no values for these errors.
	switch text := err.Error(); {
	case strings.Contains(text, "does not support STARTTLS"):
		return errors.New("the mail server does not offer STARTTLS")
	case strings.Contains(text, "does not support SMTP AUTH"):
		return errors.New("the mail server does not offer to sign in")
	case strings.Contains(text, "unencrypted connection"):
		return errors.New("the password is not sent to another host without TLS")
	}
	return networkError(ctx, err)
}
