package notify

import (
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"strconv"
	"time"
)

const (
	maxWebhookBytes = 512 << 10
	// Slack and Telegram both take about 4,000 characters.
	maxChatBytes = 3500
)

// payload is the body of a webhook, and the data of its template.
type payload struct {
	ID        string   `json:"id"`
	Test      bool     `json:"test"`
	Severity  Severity `json:"severity"`
	Title     string   `json:"title"`
	Text      string   `json:"text"`
	Total     int      `json:"total"`
	Omitted   int      `json:"omitted"`
	Incidents []change `json:"incidents"`
	Notices   []string `json:"notices"`
}

// encodePayload returns a message as JSON, with as many changes as fit.
func encodePayload(m *message) ([]byte, error) {
	p := payload{
		ID:       m.id,
		Test:     m.test,
		Severity: m.severity(),
		Title:    m.title(),
		Text:     m.text(maxChatBytes),
		Total:    m.total(),
		Notices:  m.notices,
	}
	for limit := len(m.changes); ; limit = limit * 3 / 4 {
		p.Incidents = mostImportant(m.changes, limit)
		p.Omitted = p.Total - len(p.Incidents)
		body, err := marshal(p)
		if err != nil || len(body) <= maxWebhookBytes || limit == 0 {
			return body, err
		}
	}
}

type webhook struct {
	endpoint   *endpoint
	template   *bodyTemplate // nil for the payload as it is
	signingKey []byte
}

func newWebhook(s Settings) (sender, error) {
	e, err := newEndpoint(s)
	if err != nil {
		return nil, err
	}
	contentType := cmp.Or(s.ContentType, e.header.Get("Content-Type"))
	e.header.Set("Content-Type", contentType)

	w := &webhook{endpoint: e, signingKey: []byte(s.SigningKey.Value)}
	if s.Template.Value == "" {
		return w, nil
	}
	w.template, err = parseTemplate(s.Template.Value, contentType)
	if err != nil {
		return nil, err
	}
	// A mistake should show now, and not at the first hijack.
	if _, err := w.body(sample("")); err != nil {
		return nil, err
	}
	return w, nil
}

func (w *webhook) body(m *message) ([]byte, error) {
	body, err := encodePayload(m)
	if err != nil || w.template == nil {
		return body, err
	}
	return w.template.render(body)
}

func (w *webhook) send(ctx context.Context, m *message) error {
	body, err := w.body(m)
	if err != nil {
		return &sendError{reason: err.Error(), patience: 1, aboutMessage: true}
	}
	header := http.Header{"X-Monocle-Delivery": {m.id}}
	if len(w.signingKey) > 0 {
		// The time is signed too, so that a receiver can refuse a request that is replayed later.
		timestamp := strconv.FormatInt(time.Now().Unix(), 10)
		mac := hmac.New(sha256.New, w.signingKey)
		mac.Write([]byte(timestamp + "."))
		mac.Write(body)
		header.Set("X-Monocle-Timestamp", timestamp)
		header.Set("X-Monocle-Signature", "sha256="+hex.EncodeToString(mac.Sum(nil)))
	}
	return w.endpoint.post(ctx, body, header)
}
