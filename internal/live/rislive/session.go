package rislive

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"monocle/internal/live"
)

const (
	// RIS Live has flood protection. BGPalerter spaces its requests by as much.
	requestInterval = 200 * time.Millisecond
	// A subscription must be confirmed within this time, or the feed's limit on silence if that is shorter.
	confirmTimeout = 10 * time.Second
)

// A session is one connection.
type session struct {
	feed      *Feed
	connector *connector
	conn      Conn

	mu     sync.Mutex // taken before Feed.mu
	ledger *ledger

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
	now := time.Now().UnixNano()
	s.lastFrame.Store(now)
	s.lastMessage.Store(now)

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return s.readLoop(ctx) })
	group.Go(func() error { return s.subscribeLoop(ctx) })
	group.Go(func() error { return s.pingLoop(ctx) })
	err := group.Wait()
	return time.Unix(0, s.lastFrame.Load()), err
}

// subscribeLoop keeps the subscriptions in line with the followers' wants, one request at a time.
func (s *session) subscribeLoop(ctx context.Context) error {
	for {
		r, isSettled := s.nextRequest()
		if r != nil {
			frame, err := r.encode()
			if err != nil {
				return err
			}
			if err := s.send(ctx, frame); err != nil {
				return err
			}
		}

		// After a request, not even a change of wants may cut the pause short.
		var pause <-chan time.Time
		var wantsChanged <-chan struct{}
		if r != nil || !isSettled {
			pause = time.After(requestInterval)
		}
		if r == nil {
			wantsChanged = s.connector.wantsChanged
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-pause:
		case <-wantsChanged:
		}
	}
}

// nextRequest brings the ledger and the followers up to date. It returns the request
// to send, if any, and whether nothing is left to do until the wants change.
func (s *session) nextRequest() (r *request, isSettled bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	s.ledger.setNeeded(s.feed.wanted())
	if f := s.ledger.expire(min(confirmTimeout, s.feed.silenceAfter), now); f != nil {
		s.reportFailure(f)
	}
	s.reportConfirmed()
	r = s.ledger.next(now)
	return r, s.ledger.isSettled()
}

// reportConfirmed tells each follower whose subscriptions are now all confirmed. The caller holds s.mu.
func (s *session) reportConfirmed() {
	isUnmet := func(need subscription) bool { return !s.ledger.meets(need) }
	s.feed.eachFollower(s.connector, func(fl *follower) {
		if !fl.isUp && !slices.ContainsFunc(fl.subscriptions, isUnmet) {
			fl.markUp()
		}
	})
}

// reportFailure tells the followers that needed the subscriptions, and no others. The caller holds s.mu.
func (s *session) reportFailure(f *failure) {
	hasFailed := func(need subscription) bool {
		return !s.ledger.meets(need) && slices.Contains(f.subscriptions, s.ledger.serving(need))
	}
	s.feed.eachFollower(s.connector, func(fl *follower) {
		if slices.ContainsFunc(fl.subscriptions, hasFailed) {
			fl.markDown(&live.Notice{Kind: live.Down, From: f.since, Text: f.reason}, f.reason)
		}
	})
}

func (s *session) handleAcknowledgement(ack acknowledgement) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ledger.confirm(ack)
	s.reportConfirmed()
}

func (s *session) handleServerError(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if f := s.ledger.refuse(err, time.Now()); f != nil {
		s.reportFailure(f)
	} else {
		s.notifyAll(live.Notice{Kind: live.Refused, Text: err.Error()})
	}
}

func (s *session) notifyAll(notice live.Notice) {
	s.feed.eachFollower(s.connector, func(fl *follower) { fl.notify(notice) })
}

func (s *session) send(ctx context.Context, frame []byte) error {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	return s.conn.Write(ctx, frame)
}

// pingLoop sends pings, whose answers tell a feed that has nothing to say from a dead one.
func (s *session) pingLoop(ctx context.Context) error {
	limit := s.feed.silenceAfter
	isOld := func(unixNano int64) bool { return time.Since(time.Unix(0, unixNano)) > limit }
	var reportedSilence int64 // the lastMessage that a Silent notice has been sent for
	ticks := time.Tick(limit / 4)
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticks:
		}
		if isOld(s.lastFrame.Load()) {
			return fmt.Errorf("it was silent for %s, and answered no ping", limit)
		}
		if last := s.lastMessage.Load(); last != reportedSilence && isOld(last) {
			reportedSilence = last
			s.reportSilence()
		}
		if err := s.send(ctx, []byte(`{"type":"ping"}`)); err != nil {
			return err
		}
	}
}

// reportSilence tells the followers that are subscribed. For the others, the feed is not merely quiet.
func (s *session) reportSilence() {
	text := fmt.Sprintf("the feed is connected, but has sent no update for %s", s.feed.silenceAfter)
	s.feed.eachFollower(s.connector, func(fl *follower) {
		if fl.isUp {
			fl.notify(live.Notice{Kind: live.Silent, Text: text})
		}
	})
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
		s.handleServerError(err)
		return
	}
	if err != nil {
		text := fmt.Sprintf("a message could not be read: %.300s", err.Error())
		s.notifyAll(live.Notice{Kind: live.Unreadable, Text: text})
		return
	}
	if m == nil {
		if ack, ok := decodeAcknowledgement(data); ok {
			s.handleAcknowledgement(ack)
		}
		return
	}
	// Without an ID, two equal frames may be two events.
	if m.id != "" && s.isDuplicate(data) {
		return
	}
	s.lastMessage.Store(now)
	s.feed.eachFollower(s.connector, func(fl *follower) { fl.backlog.PushMessage(&m.Message, len(data)) })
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
