package notify

import (
	"context"
	"errors"
	"strings"
)

// chat posts a message's text to a chat service, with the service's markup turned off.
type chat struct {
	endpoint *endpoint
	body     func(text string) map[string]any
}

// Slack reads mentions and links between angle brackets even when its markup is off.
var slackEscaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")

func newChat(s Settings) (sender, error) {
	e, err := newEndpoint(s)
	if err != nil {
		return nil, err
	}
	if s.Kind == kindSlack {
		return &chat{endpoint: e, body: func(text string) map[string]any {
			return map[string]any{"text": slackEscaper.Replace(text), "mrkdwn": false, "unfurl_links": false}
		}}, nil
	}

	if len(s.To) != 1 {
		return nil, errors.New("to must be the ID of one chat")
	}
	return &chat{endpoint: e, body: func(text string) map[string]any {
		return map[string]any{"chat_id": s.To[0], "text": text, "disable_web_page_preview": true}
	}}, nil
}

func (c *chat) send(ctx context.Context, m *message) error {
	return c.endpoint.postJSON(ctx, c.body(m.text(maxChatBytes)))
}
