package live

import "testing"

func TestAFollowerThatFallsBehindIsToldSoAndStillHearsOfTheFeed(t *testing.T) {
	backlog := NewBacklog()
	for range 5 {
		backlog.PushMessage(new(Message), maxBacklog/2)
	}
	backlog.PushNotice(&Notice{Kind: Down})
	if backlog.IsKeepingUp() {
		t.Error("a full backlog is said to keep up")
	}
	items := backlog.Take()
	if len(items) != 4 || items[2].Notice.Kind != Down || items[3].Notice.Kind != Gap {
		t.Errorf("got %+v", items)
	}
	backlog.PushMessage(new(Message), 1)
	if items := backlog.Take(); len(items) != 1 || items[0].Message == nil {
		t.Errorf("after catching up: %+v", items)
	}
}
