package rislive

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"slices"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json"
	"golang.org/x/sync/errgroup"
)

// A session is one connection.
type session struct {
	feed     *Feed
	link     *link
	conn     Conn
	notify   func(Notice)
	gapSince time.Time // zero for the first

	subscribed map[subscription]bool
	heard      atomic.Int64 // when any frame last came, in unix nanoseconds
	updated    atomic.Int64 // the same for a message

	// A message may come once for each subscription that it matches.
	recent [64]uint64
	next   int
}

// run returns when the feed was last heard, and why the connection ended.
func (s *session) run(ctx context.Context) (time.Time, error) {
	defer s.conn.Close()
	if err := s.subscribe(ctx); err != nil {
		return s.gapSince, err
	}
	now := time.Now()
	s.heard.Store(now.UnixNano())
	s.updated.Store(now.UnixNano())
	if !s.gapSince.IsZero() {
		s.notify(Notice{Kind: Gap, From: s.gapSince, To: now, Text: "the feed was down"})
	}
	s.notify(Notice{Kind: Up, Text: "following the feed"})

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return s.read(ctx) })
	group.Go(func() error { return s.tend(ctx) })
	err := group.Wait()
	return time.Unix(0, s.heard.Load()), err
}

// subscribe brings the subscriptions into line with the followers' wants,
// adding before it removes so that nothing is missed in between.
func (s *session) subscribe(ctx context.Context) error {
	type options struct {
		IncludeRaw bool `json:"includeRaw"`
	}
	type request struct {
		subscription
		Options options `json:"socketOptions"`
	}
	wanted := s.feed.wanted()
	for sub := range wanted {
		if !s.subscribed[sub] {
			if err := s.send(ctx, "ris_subscribe", request{sub, options{true}}); err != nil {
				return err
			}
		}
	}
	for sub := range s.subscribed {
		if !wanted[sub] {
			if err := s.send(ctx, "ris_unsubscribe", sub); err != nil {
				return err
			}
		}
	}
	s.subscribed = wanted
	return nil
}

func (s *session) send(ctx context.Context, kind string, data any) error {
	encoded, err := json.Marshal(struct {
		Type string `json:"type"`
		Data any    `json:"data,omitzero"`
	}{kind, data})
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	return s.conn.Write(ctx, encoded)
}

// tend pings, to tell a feed with nothing to say from a dead one.
func (s *session) tend(ctx context.Context) error {
	limit := s.feed.silenceAfter
	var reported int64
	for ticks := time.Tick(limit / 4); ; {
		var err error
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.link.changed:
			err = s.subscribe(ctx)
		case <-ticks:
			if time.Since(time.Unix(0, s.heard.Load())) > limit {
				return fmt.Errorf("it was silent for %s, and answered no ping", limit)
			}
			if last := s.updated.Load(); last != reported && time.Since(time.Unix(0, last)) > limit {
				reported = last
				s.notify(Notice{Kind: Silent, Text: fmt.Sprintf("the feed is connected, but has sent no update for %s", limit)})
			}
			err = s.send(ctx, "ping", nil)
		}
		if err != nil {
			return err
		}
	}
}

func (s *session) read(ctx context.Context) error {
	for {
		data, err := s.conn.Read(ctx)
		if err != nil {
			return err
		}
		now := time.Now().UnixNano()
		s.heard.Store(now)
		if len(bytes.TrimSpace(data)) == 0 {
			continue
		}
		m, err := decode(data)
		if _, refused := errors.AsType[refusal](err); refused {
			s.notify(Notice{Kind: Refused, Text: err.Error()})
		} else if err != nil {
			s.notify(Notice{Kind: Unreadable, Text: fmt.Sprintf("a message could not be read: %.300s", err.Error())})
		} else if m != nil && (m.id == "" || !s.repeats(data)) {
			s.updated.Store(now)
			s.feed.broadcast(s.link, Item{Message: m}, len(data)+elementSize*len(m.Elements))
		}
	}
}

var seed = maphash.MakeSeed()

func (s *session) repeats(data []byte) bool {
	sum := maphash.Bytes(seed, data)
	if slices.Contains(s.recent[:], sum) {
		return true
	}
	s.recent[s.next], s.next = sum, (s.next+1)%len(s.recent)
	return false
}
