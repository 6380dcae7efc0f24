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
	feed      *Feed
	connector *connector
	conn      Conn
	notify    func(Notice)
	gapSince  time.Time // when the previous session was last heard; zero for the first

	subscribed  map[subscription]bool
	lastFrame   atomic.Int64 // when any frame last came, in unix nanoseconds
	lastMessage atomic.Int64 // when a Message last came, in unix nanoseconds

	// A message may come once for each subscription that it matches, so the
	// hashes of the latest ones are kept in a ring.
	recent     [64]uint64
	nextRecent int
}

// run serves the connection until it ends. It returns the time at which the
// feed was last heard, and why the connection ended.
func (s *session) run(ctx context.Context) (time.Time, error) {
	defer s.conn.Close()
	if err := s.subscribe(ctx); err != nil {
		return s.gapSince, err
	}
	now := time.Now()
	s.lastFrame.Store(now.UnixNano())
	s.lastMessage.Store(now.UnixNano())
	if !s.gapSince.IsZero() {
		s.notify(Notice{Kind: Gap, From: s.gapSince, To: now, Text: "the feed was down"})
	}
	s.notify(Notice{Kind: Up, Text: "following the feed"})

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return s.readLoop(ctx) })
	group.Go(func() error { return s.writeLoop(ctx) })
	err := group.Wait()
	return time.Unix(0, s.lastFrame.Load()), err
}

// subscribe brings the subscriptions into line with the followers' wants,
// adding before it removes so that nothing is missed in between.
func (s *session) subscribe(ctx context.Context) error {
	type socketOptions struct {
		IncludeRaw bool `json:"includeRaw"`
	}
	type subscribeData struct {
		subscription
		Options socketOptions `json:"socketOptions"`
	}
	wanted := s.feed.wanted()
	for sub := range wanted {
		if !s.subscribed[sub] {
			data := subscribeData{subscription: sub, Options: socketOptions{IncludeRaw: true}}
			if err := s.send(ctx, "ris_subscribe", data); err != nil {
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
	type request struct {
		Type string `json:"type"`
		Data any    `json:"data,omitzero"`
	}
	encoded, err := json.Marshal(request{Type: kind, Data: data})
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	return s.conn.Write(ctx, encoded)
}

// writeLoop keeps the subscriptions up to date. It also sends pings, whose
// answers tell a feed that has nothing to say from a dead one.
func (s *session) writeLoop(ctx context.Context) error {
	limit := s.feed.silenceAfter
	isOld := func(unixNano int64) bool { return time.Since(time.Unix(0, unixNano)) > limit }
	var reportedSilence int64 // the lastMessage that a Silent notice has been sent for
	ticks := time.Tick(limit / 4)
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-s.connector.wantsChanged:
			if err := s.subscribe(ctx); err != nil {
				return err
			}
		case <-ticks:
			if isOld(s.lastFrame.Load()) {
				return fmt.Errorf("it was silent for %s, and answered no ping", limit)
			}
			if last := s.lastMessage.Load(); last != reportedSilence && isOld(last) {
				reportedSilence = last
				text := fmt.Sprintf("the feed is connected, but has sent no update for %s", limit)
				s.notify(Notice{Kind: Silent, Text: text})
			}
			if err := s.send(ctx, "ping", nil); err != nil {
				return err
			}
		}
	}
}

func (s *session) readLoop(ctx context.Context) error {
	for {
		data, err := s.conn.Read(ctx)
		if err != nil {
			return err
		}
		s.handleFrame(data)
	}
}

func (s *session) handleFrame(data []byte) {
	now := time.Now().UnixNano()
	s.lastFrame.Store(now)
	if len(bytes.TrimSpace(data)) == 0 {
		return
	}

	m, err := decode(data)
	if _, ok := errors.AsType[serverError](err); ok {
		s.notify(Notice{Kind: Refused, Text: err.Error()})
		return
	}
	if err != nil {
		s.notify(Notice{Kind: Unreadable, Text: fmt.Sprintf("a message could not be read: %.300s", err.Error())})
		return
	}
	if m == nil {
		return
	}
	// Without an ID, two equal frames may be two events.
	if m.id != "" && s.isDuplicate(data) {
		return
	}
	s.lastMessage.Store(now)
	s.feed.broadcast(s.connector, Item{Message: m}, len(data)+elementSize*len(m.Elements))
}

var seed = maphash.MakeSeed()

// isDuplicate reports whether a frame is among the latest ones, and otherwise remembers it.
func (s *session) isDuplicate(data []byte) bool {
	hash := maphash.Bytes(seed, data)
	if slices.Contains(s.recent[:], hash) {
		return true
	}
	s.recent[s.nextRecent] = hash
	s.nextRecent = (s.nextRecent + 1) % len(s.recent)
	return false
}
