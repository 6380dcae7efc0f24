package notify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"
)

// The wait between attempts doubles, from the first of these to the second.
const (
	firstRetryDelay = time.Second
	maxRetryDelay   = time.Minute
)

// deliver sends a message until it is accepted, or is found to be one that the destination will never take.
func (c *courier) deliver(ctx context.Context, m *message) error {
	delay := cmp.Or(c.notifier.firstRetryDelay, firstRetryDelay)
	refusals := 0
	for {
		if leads, _ := c.lock.Lead(); !leads {
			return errLostLead
		}
		err := c.attempt(ctx, m)
		if err == nil {
			c.progress.Untold = 0
			return nil
		}

		wait := delay
		if answer, ok := errors.AsType[*sendError](err); ok {
			wait = max(wait, answer.retryAfter)
			if answer.patience > 0 {
				refusals++
				if refusals >= answer.patience && c.settleRefusal(ctx, m, answer) {
					return nil
				}
			}
		}
		c.save(ctx)
		if err := sleep(ctx, wait); err != nil {
			return err
		}
		delay = min(2*delay, maxRetryDelay)
	}
}

// settleRefusal reports whether delivery may go on past a message that keeps being refused.
// A short notice of the refusal tells the two causes apart. If that is refused too, the fault
// may be a wrong token or address, and the message is kept for when that has been mended.
func (c *courier) settleRefusal(ctx context.Context, m *message, refusal *sendError) bool {
	notice := &message{id: m.id + "-refused", notices: []string{droppedNotice(c.progress.Untold + 1)}}
	told := c.attempt(ctx, notice) == nil
	if told {
		c.progress.Untold = 0
		if c.attempt(ctx, m) == nil { // It may have recovered just before the notice.
			return true
		}
	}
	if ctx.Err() != nil || !told && !refusal.aboutMessage {
		return false
	}

	c.progress.Dropped++
	if !told {
		c.progress.Untold++
	}
	c.progress.LastError = fmt.Sprintf("message %s was dropped: %s", m.id, refusal.reason)
	c.log.Error("dropped a notification that the destination keeps refusing", "message", m.id, "error", refusal)
	return true
}

func droppedNotice(n int64) string {
	return fmt.Sprintf("This destination refused %s.", plural(int(n), "message", "messages")) + seeIncidents
}

// attempt sends a message once, and notes the outcome.
func (c *courier) attempt(ctx context.Context, m *message) error {
	err := sendOnce(ctx, c.sender, m, c.settings.Timeout)
	if err != nil && ctx.Err() != nil {
		return ctx.Err()
	}
	if err != nil {
		if c.progress.Failures == 0 || c.progress.LastError != err.Error() {
			c.log.Warn("cannot deliver a notification", "error", err)
		}
		c.progress.LastError = err.Error()
		c.progress.LastFailure = time.Now().UTC()
		if answer, ok := errors.AsType[*sendError](err); !ok || !answer.partial {
			c.progress.Failures++
			return err
		}
	}

	if c.progress.Failures > 0 {
		c.log.Info("delivering notifications again", "failed_attempts", c.progress.Failures)
	}
	c.progress.Failures = 0
	c.progress.Sent++
	c.progress.LastSuccess = time.Now().UTC()
	return nil
}

func sendOnce(ctx context.Context, s sender, m *message, timeout time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return s.send(ctx, m)
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
